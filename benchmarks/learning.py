"""What `connectx train` makes. The argument is a folder for networks, or for `pons` that of Pons' sets."""

from pathlib import Path
from typing import Any

from connectx_arena import evaluate, grade
from connectx_training import train
from harness import RESULTS, run

OPENINGS = (2, 3)  # Longer ones more often leave a side lost, which pulls every score towards a half.
LARGE = {"rows": 8, "columns": 9, "inarow": 5}


def _against_search(
    name: str, player: str, games: int, seconds: float, openings: int = 2, **board: int
) -> dict[str, Any]:
    out = RESULTS / f"{name}-{seconds}-{openings}.partial.jsonl"
    result = evaluate(
        player, "search", games=games, seconds=seconds, openings=openings, seed=2026, out=out, **board
    )
    return {field: getattr(result, field) for field in ("games", "score", "score_interval", "move_seconds")}


def _trained(name: str, path: Path, minutes: float, **board: int) -> dict[str, Any]:
    """A run that is complete already is not repeated."""
    last = train(path, minutes=minutes, seed=1, **board)[-1]
    return {"minutes": minutes, "self_play_games": last.games} | {
        f"{plies} plies": _against_search(name, str(path), 200, 0.01, plies, **board) for plies in OPENINGS
    }


def ten_minutes(folder: Path) -> dict[str, Any]:
    return _trained("ten_minutes", folder / "ten.cxnet", 10)


def large_board(folder: Path) -> dict[str, Any]:
    return _trained("large_board", folder / "large.cxnet", 30, **LARGE)


def shipped(_: Path) -> dict[str, Any]:
    return {
        f"{seconds} s, {plies} plies": _against_search("shipped", "learned", games, seconds, plies)
        for seconds, plies, games in ((0.01, 2, 400), (0.01, 3, 400), (0.2, 2, 60))
    }


def pons(folder: Path) -> dict[str, Any]:
    """The share of moves that lose the result."""
    return {
        f"{player} {name}": round(1 - grade(player, folder / f"Test_{name}").good, 3)
        for player in ("learned:iterations=600", "learned:seconds=0.01")
        for name in ("L1_R2", "L2_R2", "L1_R3")
    }


if __name__ == "__main__":
    run(__doc__, ten_minutes, large_board, shipped, pons, takes="folder")
