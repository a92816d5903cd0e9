"""Four rollouts in a vector against one, at equal time."""

from typing import Any

from connectx_arena import evaluate
from harness import RESULTS, run


def _match(name: str, games: int, seconds: float, **board: int) -> dict[str, Any]:
    out = RESULTS / f"vector-{name}.partial.jsonl"
    result = evaluate(
        "search:rollout=vector",
        "search",
        games=games,
        seconds=seconds,
        openings=2,
        seed=504,
        out=out,
        **board,
    )
    return {field: getattr(result, field) for field in ("games", "score", "score_interval", "move_seconds")}


def large_board() -> dict[str, Any]:
    return _match("8x9", 160, 0.5, rows=8, columns=9, inarow=5)


def short_moves() -> dict[str, Any]:
    return {
        "6x7": _match("6x7-short", 400, 0.01),
        "8x9": _match("8x9-short", 400, 0.01, rows=8, columns=9, inarow=5),
    }


if __name__ == "__main__":
    run(__doc__, large_board, short_moves)
