"""The learned search in matches. The argument is a folder for networks, or that of Pons' sets."""

from pathlib import Path
from typing import Any

from connectx_arena import evaluate, grade
from connectx_training import train
from harness import RESULTS, figures_of, run


def _match(name: str, player: str, opponent: str, games: int, seconds: float, **board: int) -> dict[str, Any]:
    out = RESULTS / f"{name}-{seconds}.partial.jsonl"
    result = evaluate(player, opponent, games=games, seconds=seconds, openings=3, seed=2027, out=out, **board)
    return figures_of(result)


def _eight_minutes(name: str, folder: Path, **board: int) -> dict[str, Any]:
    """A run that is complete already is not repeated."""
    last = train(path := folder / f"{name}.cxnet", minutes=8, seed=1, **board)[-1]
    return {"self_play_games": last.games} | _match(name, str(path), "search", 300, 0.01, **board)


def four_on_7x8(folder: Path) -> dict[str, Any]:
    return _eight_minutes("four_on_7x8", folder, rows=7, columns=8, inarow=4)


def five_on_7x9(folder: Path) -> dict[str, Any]:
    return _eight_minutes("five_on_7x9", folder, rows=7, columns=9, inarow=5)


def shipped(_: Path) -> dict[str, Any]:
    """686 games are each opening of three plies once from either side."""
    return {
        f"{seconds} s": _match("shipped", "learned", "search", games, seconds)
        for seconds, games in ((0.01, 686), (0.2, 100))
    }


def second_cpu(_: Path) -> dict[str, Any]:
    """The most that the runner's second CPU could give: 1.4 times the time."""
    return _match("second_cpu", "learned:seconds=0.028", "learned", 300, 0.02)


def pons(folder: Path) -> dict[str, Any]:
    """The share of moves that lose the result."""
    return {
        name: round(1 - grade("learned:iterations=600", folder / f"Test_{name}").good, 3)
        for name in ("L1_R2", "L2_R2", "L1_R3")
    }


if __name__ == "__main__":
    run(__doc__, four_on_7x8, five_on_7x9, shipped, second_cpu, pons, takes="folder")
