"""The solver on Pascal Pons' test sets, whose folder is the first argument."""

import itertools
import random
from collections import Counter
from pathlib import Path
from time import perf_counter
from typing import Any

import bitbully

from connectx_agent import solve
from connectx_agent.rules import Game, move_string
from connectx_agent.solver import Solver
from connectx_players.files import read_text
from harness import resumable_map, run
from openings import random_opening
from perfect_play import sample_position
from release import RELEASE, running

SETS = {"L3_R1": 1000, "L2_R1": 1000, "L2_R2": 1000, "L1_R1": 1000, "L1_R2": 1000, "L1_R3": 100}
# By rows, from 4 columns on: who wins, or = for a draw.
TROMP = {4: "==2=2222", 5: "====1111", 6: "==21221", 7: "==1=11", 8: "==212"}
TROMP_SECONDS = 600
SOLVER = """
from connectx_agent import solve
solve("121212", book=False)
"""


def read_set(folder: Path, name: str) -> list[tuple[str, int]]:
    lines = read_text(folder / f"Test_{name}").splitlines()[: SETS[name]]
    return [(moves, int(score)) for moves, score in map(str.split, lines)]


def count_right(folder: Path, names: list[str]) -> dict[str, Any]:
    figures = {}
    for name in names:
        positions, scores = zip(*read_set(folder, name), strict=True)
        found = resumable_map(f"correct-{name}", solve, positions, workers=1)
        figures[name] = {"positions": len(scores), "right": sum(map(int.__eq__, found, scores))}
    return figures


def correct(folder: Path) -> dict[str, Any]:
    return count_right(folder, list(SETS))


def fresh(_: Path) -> dict[str, Any]:
    """Exact scores of 100 new positions of 6 to 10 plies, without books. The three take turns on each."""
    rng, peer, seconds = random.Random(2027), bitbully.BitBully(opening_book=None), Counter()
    with running("now", SOLVER) as now, running(RELEASE, SOLVER) as then:
        for number in range(100):
            game = random_opening(rng, 6 + number % 5)
            question = f"solve({move_string(game.actions, 7)!r}, book=False)"
            (score, own), (old_score, old) = now(question), then(question)
            start = perf_counter()
            assert score == old_score == peer.mtdf(bitbully.Board(game.actions))
            seconds.update({"now": own, RELEASE: old, "bitbully": perf_counter() - start})
    return {
        "seconds": seconds,
        "ratios": {name: round(seconds["now"] / seconds[name], 2) for name in seconds},
    }


def threads(folder: Path) -> dict[str, Any]:
    """One thread and two take turns on the first 30 positions of the hardest set."""
    solvers, seconds, right = [Solver(book=False, threads=count) for count in (1, 2)], [0.0, 0.0], 0
    solvers[0].compile()
    for (moves, score), index in itertools.product(read_set(folder, "L1_R3")[:30], (0, 1)):
        start = perf_counter()
        right += solvers[index].score(Game.from_moves(moves)) == score
        seconds[index] += perf_counter() - start
    return {
        "right": right,
        "seconds": seconds,
        "nodes": [each.nodes for each in solvers],
        "speed_up": round(seconds[0] / seconds[1], 2),
    }


def by_ply(_: Path) -> dict[str, Any]:
    """The mean seconds for an exact score with the book, each from an empty table, for 20 positions a ply."""
    solver, figures = Solver(), {}
    solver.compile()
    for ply in range(20):
        start = perf_counter()
        for number in range(20):
            solver.forget()
            solver.score(sample_position(36 * number + ply))
        figures[str(ply)] = round((perf_counter() - start) / 20, 4)
    return figures


def empty_value(size: tuple[int, int]) -> list[Any]:
    start = perf_counter()
    value = solve(
        "", rows=size[0], columns=size[1], weak=True, book=False, memory=2048, seconds=TROMP_SECONDS
    )
    return [value, round(perf_counter() - start, 1)]


def tromp(_: Path) -> dict[str, Any]:
    """Empty boards beside John Tromp's table.

    Another column takes over ten times as long, so a row ends once a board needs a tenth of the time allowed.
    """
    figures = {}
    for rows, signs in TROMP.items():
        for columns, sign in enumerate(signs, 4):
            name = f"{rows}x{columns}"
            ((value, seconds),) = resumable_map(f"tromp-{name}", empty_value, [(rows, columns)], workers=1)
            figures[name] = {"value": value, "tromp": "2=1".index(sign) - 1, "seconds": seconds}
            if seconds > TROMP_SECONDS / 10:
                break
    return figures


if __name__ == "__main__":
    run(__doc__, correct, fresh, threads, by_ply, tromp, takes="folder")
