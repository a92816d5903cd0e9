"""Four rollouts in a vector against one, at equal time."""

from typing import Any

from connectx_arena import evaluate
from harness import RESULTS, run


def _match(
    name: str, games: int, seconds: float, options: str = "", seed: int = 504, **board: int
) -> dict[str, Any]:
    out = RESULTS / f"{name}.partial.jsonl"
    result = evaluate(
        f"search:rollout=vector{options}",
        "search",
        games=games,
        seconds=seconds,
        openings=2,
        seed=seed,
        out=out,
        **board,
    )
    return {field: getattr(result, field) for field in ("games", "score", "score_interval", "move_seconds")}


def large_board() -> dict[str, Any]:
    return _match("large_board", 160, 0.5, rows=8, columns=9, inarow=5)


def less_exploration() -> dict[str, Any]:
    """A mean of four rollouts varies less than one, so it should need less exploration."""
    return _match("less_exploration", 320, 0.5, ",c_ucb1=0.12", seed=1224, rows=8, columns=9, inarow=5)


def short_moves() -> dict[str, Any]:
    return {
        "6x7": _match("short_moves-6x7", 400, 0.01),
        "8x9": _match("short_moves-8x9", 400, 0.01, rows=8, columns=9, inarow=5),
    }


if __name__ == "__main__":
    run(__doc__, large_board, less_exploration, short_moves)
