"""Speeds as ratios to the latest release. The two take turns on one core. Linux only."""

import itertools
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from connectx_agent.rules import Game
from connectx_arena import evaluate
from harness import run
from release import RELEASE, environment_of, running

SEARCH = """
from connectx_agent import make_agent
from functools import cache
player = cache(lambda preset: make_agent(preset, iterations=100_000, seed=1))
def search(preset, rows, columns, inarow):
    player(preset)({"board": [0] * (rows * columns)}, {"rows": rows, "columns": columns, "inarow": inarow})
    return player(preset).report.iterations
"""
ENVS = """
import gymnasium, numpy as np
from functools import cache
@cache
def recorded(opponent, games, steps):
    options = {"opponent": opponent, "autoreset_mode": "SameStep"}
    envs = gymnasium.make_vec("connectx_envs:ConnectFour-v0", games, **options)
    rng, script = np.random.default_rng(0), []
    envs.reset(seed=0)
    for _ in range(steps):
        script.append((rng.random((games, 7)) * envs.action_masks()).argmax(axis=1))
        envs.step(script[-1])
    return envs, script
def single(opponent):
    import time
    env = gymnasium.make("connectx_envs:ConnectFour-v0", opponent=opponent)
    mask, start = env.reset(seed=0)[1]["action_mask"], time.perf_counter()
    for step in range(5000):
        *_, over, _, info = env.step(step * step % 7 if mask[step * step % 7] else int(mask.argmax()))
        mask = (env.reset()[1] if over else info)["action_mask"]
    return 5000 / (time.perf_counter() - start)
def replay(opponent, games, steps):
    import time
    # A solver that has seen these very games would only look its answers up.
    envs, script = recorded(opponent, games, steps)
    if opponent == "perfect":
        envs.set_opponent(opponent)
    envs.reset(seed=0)
    start = time.perf_counter()
    for actions in script:
        envs.step(actions)
    return games * steps / (time.perf_counter() - start)
"""
LADDER = {
    "random": 300,
    "tactical": 300,
    "negamax:depth=2": 60,
    "negamax": 20,
    "search:iterations=100": 3,
    "learned:iterations=0,mistakes=0.1": 60,
    "learned:iterations=0": 60,
    "learned:iterations=100": 3,
    "perfect": 16,
}


def _ratios(
    setup: str, works: dict[str, str], rate: Callable[[Any, float], float], rounds: int
) -> dict[str, Any]:
    cores, figures = os.sched_getaffinity(0), {}
    os.sched_setaffinity(0, {min(cores)})
    with running("now", setup) as now, running(RELEASE, setup) as then:
        for name, work in works.items():
            now(work), then(work)  # Warm up.
            rates = [(rate(*now(work)), rate(*then(work))) for _ in range(rounds)]
            figures[name] = {
                "per_second": round(statistics.median(own for own, _ in rates)),
                "release_per_second": round(statistics.median(old for _, old in rates)),
                "ratio": round(statistics.median(own / old for own, old in rates), 2),
            }
    os.sched_setaffinity(0, cores)
    return figures


def search() -> dict[str, Any]:
    """100,000 iterations from the empty board."""
    cases = [*itertools.product(("paper", "search"), ((6, 7, 4), (8, 9, 5))), ("learned", (6, 7, 4))]
    works = {f"{preset} {board}": f"search({preset!r}, *{board})" for preset, board in cases}
    return _ratios(SEARCH, works, lambda work, seconds: work / seconds, 21)


def large_tree() -> dict[str, Any]:
    """`learned` with a million iterations, from three openings."""
    setup = "from connectx_agent import make_agent; player = make_agent('learned', iterations=1_000_000)"
    boards = {moves: Game.from_moves(moves).cells() for moves in ("", "44", "4536")}
    works = {
        moves: f"[player({{'board': {board}}}), player.report.iterations][1]"
        for moves, board in boards.items()
    }
    return _ratios(setup, works, lambda work, seconds: work / seconds, 3)


def envs() -> dict[str, Any]:
    """Each opponent with 1,024 games, self-play with 64, and the single env."""
    works = {name: f"replay({name!r}, 1024, {steps})" for name, steps in LADDER.items()}
    works |= {"self-play, 64": "replay(None, 64, 1000)"}
    works |= {f"single env, {name}": f"single({name!r})" for name in (None, "random", "negamax")}
    return _ratios(ENVS, works, lambda rate, _: rate, 11)


def solver() -> dict[str, Any]:
    """The result of the empty 6x6 board, with a new table each time."""
    setup = "from connectx_agent import solve"
    work = "[solve('', rows=4, columns=4), solve('', rows=6, columns=6, weak=True)]"
    return _ratios(setup, {"6x6": work}, lambda _, seconds: 1 / seconds, 21)


COMMANDS = (
    "solve 4455337",
    "analyse 4455337",
    "evaluate --games 2 --iterations 1000 --workers 1",
    "grade left.py --limit 200 --workers 1",
)


def _cpu_seconds(version: str, command: str, folder: str) -> float:
    """All that a version keeps goes into the folder, so a new folder makes it the first time."""
    caches = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(Path(folder, "cache")))
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    words = [sys.executable, "-P", "-m", "connectx_cli", *command.split()]
    subprocess.run(words, cwd=folder, env=environment_of(version) | caches, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def commands() -> dict[str, Any]:
    """CPU seconds of four commands, the first time and later."""
    seconds = {version: {"first": [], "later": []} for version in ("now", RELEASE)}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "left.py").write_text("def act(obs, config): return obs.board.index(0)\n")
        for command, version in itertools.product(COMMANDS, seconds):
            shutil.rmtree(Path(folder, "cache"), ignore_errors=True)
            first, *later = (round(_cpu_seconds(version, command, folder), 2) for _ in range(4))
            seconds[version]["first"].append(first)
            seconds[version]["later"].append(statistics.median(later))
    return seconds | {
        when: round(sum(seconds["now"][when]) / sum(seconds[RELEASE][when]), 3) for when in ("first", "later")
    }


def folder() -> dict[str, Any]:
    """CPU seconds to analyse a folder of 2,000 games."""
    with tempfile.TemporaryDirectory() as place:
        Path(place, "games").mkdir()
        evaluate(
            "search:iterations=100", "negamax", games=2000, openings=4, out=Path(place, "games/all.jsonl")
        )
        _cpu_seconds(RELEASE, "analyse 4453 --iterations 10", place)  # So that it has compiled.
        command = "analyse games --team search:iterations=100"
        now, then = (_cpu_seconds(version, command, place) for version in ("now", RELEASE))
    return {"seconds": round(now, 1), "release_seconds": round(then, 1), "ratio": round(now / then, 2)}


if __name__ == "__main__":
    run(__doc__, search, large_tree, envs, solver, commands, folder)
