"""Speeds, each against a peer in the same run. The contenders take turns, and medians are reported."""

import os
import random
import statistics
from collections.abc import Callable
from time import perf_counter
from typing import Any

import gymnasium
import numpy as np

from connectx_agent import Criterion, make_agent
from connectx_agent.mcts import search as search_module
from connectx_arena import evaluate, grade, solved_positions
from harness import run

ENV = "connectx_envs:ConnectFour-v0"
ITERATIONS = 100_000


def race(rounds: int, **contenders: Callable[[int], float]) -> dict[str, list[float]]:
    """Get each contender's rates. It takes the round's number, and returns the work it has done."""
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    for number in range(rounds + 1):
        for name, contender in contenders.items():
            start = perf_counter()
            rates[name].append(contender(number) / (perf_counter() - start))
    return {name: values[1:] for name, values in rates.items()}  # The first round warms up.


def against(peer: str, rates: dict[str, list[float]]) -> dict[str, Any]:
    def ratio(values: list[float]) -> float:
        return round(
            statistics.median(own / theirs for own, theirs in zip(values, rates[peer], strict=True)), 3
        )

    return {name: {"per_second": round(statistics.median(v)), "ratio": ratio(v)} for name, v in rates.items()}


def first_move(preset: str, **options: Any) -> Callable[[int], float]:
    player = make_agent(preset, iterations=ITERATIONS, **options)

    def contender(_: int) -> float:
        player({"board": [0] * 42})
        return player.report.iterations

    return contender


def search() -> dict[str, Any]:
    import pyspiel

    game = pyspiel.load_game("connect_four")

    def openspiel(seed: int) -> float:
        bot = pyspiel.MCTSBot(
            game, pyspiel.RandomRolloutEvaluator(1, seed), 1.4, ITERATIONS, 4000, False, seed, False
        )
        return bot.mcts_search(game.new_initial_state()).explore_count

    return against(
        "openspiel", race(5, openspiel=openspiel, paper=first_move("paper"), search=first_move("search"))
    )


def criteria() -> dict[str, Any]:
    contenders = {name: first_move("paper", criterion=name) for name in ("none", "dwc", "wdc", "auto")}
    return against("none", race(40, **contenders))


def own_criterion() -> dict[str, Any]:
    """DWC as a user writes it, against the built-in one."""
    own = Criterion(exploration=lambda shape: 0.1 * (shape.depth / shape.width - 0.25))
    built_in = first_move("paper", c_r=0.1, c_dw=0.25)
    return against("built_in", race(40, built_in=built_in, own=first_move("paper", criterion=own)))


def for_trainers() -> dict[str, Any]:
    """Seconds for the grade of a live network after the first, and for 100,000 solved positions."""
    from own_models import SmallNet

    net = SmallNet()
    rates = race(5, grade=lambda _: bool(grade(net, observation="three_planes")))
    start = perf_counter()
    solved_positions(100_000, seed=1)
    return {"solved": round(perf_counter() - start), "grade": round(1 / statistics.median(rates["grade"]), 3)}


def single_env() -> dict[str, Any]:
    from pettingzoo.classic.connect_four.connect_four import env as connect_four_v3

    ours, theirs = gymnasium.make(ENV, opponent=None), connect_four_v3()
    games, rng = [], random.Random(0)
    for _ in range(300):
        mask, over, actions = ours.reset()[1]["action_mask"], False, []
        while not over:
            actions.append(rng.choice(np.flatnonzero(mask).tolist()))
            _, _, over, _, info = ours.step(actions[-1])
            mask = info["action_mask"]
        games.append(actions)

    def connectx(_: int) -> float:
        for actions in games:
            ours.reset()
            for action in actions:
                ours.step(action)
        return sum(map(len, games))

    def pettingzoo(_: int) -> float:
        for actions in games:
            theirs.reset()
            for action in actions:
                theirs.step(action)
                theirs.last()
        return sum(map(len, games))

    return against("pettingzoo", race(7, pettingzoo=pettingzoo, connectx=connectx))


def vector_env() -> dict[str, Any]:
    """Both replay the same legal moves, and restart a finished game within the step."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    import jax
    import pgx
    from pgx.experimental import auto_reset

    count, rng, script = 4096, np.random.default_rng(0), []
    ours = gymnasium.make_vec(ENV, count, opponent=None, autoreset_mode="SameStep")
    ours.reset(seed=0)
    for _ in range(200):
        script.append((rng.random((count, 7)) * ours.action_masks()).argmax(axis=1))
        ours.step(script[-1])
    theirs, keys = pgx.make("connect_four"), jax.random.split(jax.random.PRNGKey(0), count)
    start, step = (
        jax.jit(jax.vmap(theirs.init))(keys),
        jax.jit(jax.vmap(auto_reset(theirs.step, theirs.init))),
    )
    bare_step, device_script = jax.jit(jax.vmap(theirs.step)), [jax.numpy.asarray(row) for row in script]

    def connectx(_: int) -> float:
        ours.reset()
        for actions in script:
            ours.step(actions)
        return count * len(script)

    def pgx_with(stepper: Any) -> Callable[[int], float]:
        def contender(_: int) -> float:
            state = start
            for actions in device_script:
                state = stepper(state, actions, keys)
            jax.block_until_ready(state)
            return count * len(script)

        return contender

    rates = race(5, pgx=pgx_with(bare_step), pgx_with_resets=pgx_with(step), connectx=connectx)
    os.sched_setaffinity(0, cores)
    return against("pgx", rates)


def arena() -> dict[str, Any]:
    """The share of a match that is spent in the search kernel, and the gain of a second worker, both warm."""
    match = {"player": "paper", "opponent": "search", "iterations": 10_000, "openings": 2}
    kernel, inside = search_module.run_iterations, [0.0]

    def timed_kernel(*arguments: Any) -> None:
        start = perf_counter()
        kernel(*arguments)
        inside[0] += perf_counter() - start

    search_module.run_iterations = timed_kernel
    seconds = []
    for workers in (2, 1):
        evaluate(**match, games=8, workers=workers)
        inside[0] = 0.0
        start = perf_counter()
        evaluate(**match, games=100, workers=workers)
        seconds.append(perf_counter() - start)
    search_module.run_iterations = kernel
    return {"searching": round(inside[0] / seconds[1], 3), "two_workers": round(seconds[1] / seconds[0], 2)}


if __name__ == "__main__":
    run(__doc__, search, criteria, own_criterion, for_trainers, single_env, vector_env, arena)
