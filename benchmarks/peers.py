"""`search` against OpenSpiel's C++ MCTS at equal time."""

from typing import Any

from connectx_arena import evaluate
from harness import PLAYERS, RESULTS, run


def openspiel() -> dict[str, Any]:
    figures = {}
    for name, games, board in (("6x7", 100, {}), ("8x9", 50, {"rows": 8, "columns": 9, "inarow": 5})):
        out = RESULTS / f"openspiel-{name}.partial.jsonl"
        peer = PLAYERS / "openspiel_mcts.py"
        result = evaluate("search", peer, games=games, seconds=0.02, openings=2, seed=13, out=out, **board)
        kept = ("wins", "draws", "losses", "score", "score_interval", "forfeits", "move_seconds")
        figures[name] = {field: getattr(result, field) for field in kept}
    return figures


if __name__ == "__main__":
    run(__doc__, openspiel)
