"""The agent as it runs inside a submission, where no fault may cost the game."""

import hashlib
import sys
import traceback
from collections.abc import Callable
from functools import cache
from time import perf_counter
from typing import Any

from connectx_agent.functions import EVALUATION, execute_source, own_function, restore
from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import announce_again, is_compiled, is_interruption, stop_compiling
from connectx_agent.kaggle.function import Answer, AnyEngine, EngineAgent, as_function, ask_engine
from connectx_agent.kaggle.observation import AgentFunction, read_field
from connectx_agent.mcts import Evaluate
from connectx_agent.play import AlphaBetaEngine, AlphaBetaOptions, Engine, make_options
from connectx_agent.rules import STANDARD, actions_in, make_bitboard, sensible_moves

FAULT_NOTICE = "connectx: the search failed, so a simple move is played instead"


def fallback_action(observation: Any, configuration: Any) -> int:
    """Win, block, avoid playing under a threat, prefer the centre. Takes any size and checks nothing."""
    rows, columns, inarow = (int(read_field(configuration, *item)) for item in STANDARD._asdict().items())
    cells = list(read_field(observation, "board"))
    mark = read_field(observation, "mark", 1 + sum(map(bool, cells)) % 2)
    mover = occupied = 0
    for index, cell in enumerate(cells):
        row, action = divmod(index, columns)
        bit = 1 << (action * (rows + 1) + rows - 1 - row)
        mover |= bit if cell == mark else 0
        occupied |= bit if cell else 0
    board = make_bitboard(mover, occupied, rows, columns, min(inarow, rows + columns))
    return next(iter(actions_in(board, sensible_moves(board))), 0)


class _FaultTolerance:
    """Goes from compiled code to plain Python to the simple move, and reports each step once."""

    def __init__(self) -> None:
        self._reported: set[type] = set()

    def __call__(self, engine: AnyEngine[Answer], observation: Any, configuration: Any) -> Answer | int:
        start = perf_counter()
        has_failed = False
        while True:
            try:
                return ask_engine(engine, observation, configuration, perf_counter() - start)
            except Exception as error:
                engine.release()
                # A handler may have left by now, so only a second failure counts against the compiled code.
                if is_compiled() and not isinstance(error, ConnectXError) and not is_interruption(error):
                    if has_failed:
                        stop_compiling(error)
                    has_failed = True
                    continue
                if type(error) not in self._reported:
                    self._reported.add(type(error))
                    print(f"{FAULT_NOTICE}\n{traceback.format_exc()}", file=sys.stderr)
                return fallback_action(observation, configuration)


# Kaggle executes the file anew for each episode and seat. They all share one tree.
_engine_of_this_process = cache(Engine)
_ask_tolerantly = _FaultTolerance()


def function_from(source: str) -> Callable[..., float]:
    """Make a user's function of the source that a build has written for its snapshot."""
    file = f"<function {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
    function: Callable[..., float] = restore(execute_source(source, file)["last_callable"])
    return function


def submitted_alphabeta(evaluation: object = None, **limits: Any) -> AgentFunction:
    """Make `alphabeta`. Its `report` is that of its last move."""
    announce_again()
    function = None if evaluation is None else own_function("evaluation", evaluation, EVALUATION)
    engine = AlphaBetaEngine(AlphaBetaOptions(evaluation=function, **limits))

    def agent(observation: object, configuration: object = None) -> int:
        answer = _ask_tolerantly(engine, observation, configuration)
        vars(agent)["report"] = None if isinstance(answer, int) else answer
        return answer if isinstance(answer, int) else answer.action

    return agent


def submitted_agent(evaluate: Evaluate | None = None, **values: Any) -> EngineAgent:
    """With `evaluate`, the search runs around that model."""
    options = make_options("paper", **values)
    announce_again()
    return as_function(
        Engine(options, evaluate) if evaluate else _engine_of_this_process(options), _ask_tolerantly
    )
