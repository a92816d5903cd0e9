"""A user's model, or a guard around a user's agent, as it runs inside a submission."""

import linecache
import sys
from time import perf_counter
from typing import Any, cast

import numpy as np

from connectx_agent.kaggle.observation import AgentFunction, call_agent, last_callable, read_clock, read_game
from connectx_agent.mcts import Evaluate
from connectx_agent.play import (
    Report,
    action_scores,
    drawn_scores,
    guard_move,
    ranked_by_scores,
    ranked_by_search,
)

GUARD_NOTICE = "connectx: the guard stood in for the agent"


def model_agent(evaluate: Evaluate, temperature: float = 0.0) -> AgentFunction:
    chance = np.random.default_rng()

    def ranking(observation: Any, configuration: Any = None) -> list[int]:
        game = read_game(observation, configuration)
        return ranked_by_scores(game, drawn_scores(action_scores(game, evaluate), temperature, chance))

    def agent(observation: Any, configuration: Any = None) -> int:
        return ranking(observation, configuration)[0]

    vars(agent)["connectx_ranking"] = ranking
    return agent


def ranking_of(function: AgentFunction, observation: Any, configuration: Any) -> list[Any]:
    """Get an agent's answer, followed by its next best actions if it is a model or our engine."""
    if hasattr(function, "connectx_ranking"):
        return cast(list[Any], function.connectx_ranking(observation, configuration))
    answer = call_agent(function, observation, configuration)
    report = getattr(function, "report", None)
    return ranked_by_search(report) if isinstance(report, Report) and report.action == answer else [answer]


def guarded_agent(level: str, source: str, builtins: Any) -> AgentFunction:
    """Execute an agent file as Kaggle would, with a guard around it. Not even a failure to load forfeits."""
    start = perf_counter()
    function = failure = None
    namespace = {"__builtins__": builtins}
    # A function of the user's finds its machine code by its source.
    linecache.cache["guarded.py"] = (len(source), None, source.splitlines(keepends=True), "guarded.py")
    try:
        exec(compile(source, "guarded.py", "exec", dont_inherit=True), namespace)
        function = last_callable(namespace, "the file")
    except (Exception, SystemExit) as error:
        failure = error
    loading = [perf_counter() - start]

    def agent(observation: Any, configuration: Any = None) -> int:
        def ask() -> list[Any]:
            if function is None:
                raise cast(BaseException, failure)
            return ranking_of(function, observation, configuration)

        act_timeout, overage = read_clock(observation, configuration)
        game = read_game(observation, configuration)
        move = guard_move(level, game, ask, act_timeout, overage - (loading.pop() if loading else 0.0))
        if move.fault:
            print(f"{GUARD_NOTICE}: {type(move.fault).__name__}: {str(move.fault)[:200]}", file=sys.stderr)
        return move.action

    return agent
