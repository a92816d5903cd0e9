"""The recipe of docs/training.md, run as it is printed there."""

import re
from pathlib import Path
from time import perf_counter
from typing import Any

from connectx_arena import evaluate
from harness import run


def recipe() -> dict[str, Any]:
    page = (Path(__file__).parent.parent / "docs/training.md").read_text("utf-8")
    names: dict[str, Any] = {}
    start = perf_counter()
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names)
    figures: dict[str, Any] = {"seconds": round(perf_counter() - start)}
    for opponent in ("random", "negamax"):
        result = evaluate(names["player"], opponent, games=400, seed=1000)
        figures[opponent] = {
            name: getattr(result, name) for name in ("wins", "draws", "losses", "score_interval")
        }
    return figures


if __name__ == "__main__":
    run(__doc__, recipe)
