"""The solver on Pascal Pons' test sets, whose folder is the first argument."""

import itertools
from pathlib import Path
from time import perf_counter
from typing import Any

import bitbully

from connectx_agent import solve
from connectx_agent.rules import Game
from connectx_agent.solver import Solver
from connectx_players.files import read_text
from harness import resumable_map, run
from perfect_play import sample_position
from release import RELEASE, running

SETS = {"L3_R1": 1000, "L2_R1": 1000, "L2_R2": 1000, "L1_R1": 1000, "L1_R2": 1000, "L1_R3": 100}
# By rows, from 4 columns on: who wins, or = for a draw.
TROMP = {4: "==2=2222", 5: "====1111", 6: "==21221", 7: "==1=11", 8: "==212"}
TROMP_SECONDS = 600
EMPTY_BOARD = """
from connectx_agent.game import Game
from connectx_agent.solver import Solver
solver = Solver(book=False)
solver.compile()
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
    """`connectx solve` on the sets that `race` does not check."""
    return count_right(folder, ["L3_R1", "L2_R1", "L1_R1", "L1_R3"])


def race(folder: Path) -> dict[str, Any]:
    """Exact scores without books. The two take turns on each position, and both keep their tables."""
    figures = {}
    for name in ("L2_R2", "L1_R2"):
        ours, theirs = Solver(book=False), bitbully.BitBully(opening_book=None)
        ours.compile()

        def heat(line: tuple[str, int], ours: Solver = ours, theirs: Any = theirs) -> list[float]:
            game = Game.from_moves(line[0])
            board, start = bitbully.Board(game.actions), perf_counter()
            score = ours.score(game)
            middle = perf_counter()
            theirs.mtdf(board)
            return [score == line[1], middle - start, perf_counter() - middle]

        heats = resumable_map(f"race-{name}", heat, read_set(folder, name), workers=1)
        right, own, peer = map(sum, zip(*heats, strict=True))
        figures[name] = {
            "positions": len(heats),
            "right": right,
            "seconds": round(own, 1),
            "bitbully_seconds": round(peer, 1),
            "ratio": round(own / peer, 2),
            "nodes": ours.nodes,
            "bitbully_nodes": theirs.get_node_counter(),
        }
    return figures


def empty_board(_: Path) -> dict[str, Any]:
    """The result of the empty 6x7 board without the book, beside the release."""
    figures = {}
    for version in ("now", RELEASE):
        with running(version, EMPTY_BOARD) as evaluate:
            (value, nodes), seconds = evaluate("solver.value(Game()), solver.nodes")
        figures[version] = {"value": value, "nodes": nodes, "seconds": round(seconds, 1)}
    return figures | {"ratio": round(figures["now"]["seconds"] / figures[RELEASE]["seconds"], 2)}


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
    run(__doc__, correct, race, empty_board, threads, by_ply, tromp, takes="folder")
