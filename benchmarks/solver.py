"""The solver on Pascal Pons' test sets, whose folder is the first argument."""

from pathlib import Path
from time import perf_counter
from typing import Any

import bitbully

from connectx_agent import solve
from connectx_agent.inputs import read_text
from connectx_agent.rules import Game
from connectx_agent.solver import Solver
from harness import resumable_map, run

SETS = {"L3_R1": 1000, "L2_R1": 1000, "L2_R2": 1000, "L1_R1": 1000, "L1_R2": 1000, "L1_R3": 100}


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
        }
    return figures


if __name__ == "__main__":
    run(__doc__, correct, race, takes="folder")
