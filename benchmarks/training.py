"""examples/ppo.py as it stands, on two seeds."""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

from connectx_arena import evaluate
from harness import figures_of, resumable_map, run

RECIPE = Path(__file__).resolve().parent.parent / "examples" / "ppo.py"


def one_seed(seed: int) -> dict[str, Any]:
    """The seconds include the script's own matches and build."""
    with tempfile.TemporaryDirectory() as folder:
        start, command = perf_counter(), [sys.executable, RECIPE, f"--seed={seed}"]
        subprocess.run(command, cwd=folder, check=True)
        figures: dict[str, Any] = {"seed": seed, "seconds": round(perf_counter() - start)}
        policy = f"{Path(folder, 'policy.zip')}:observation=threats"
        for name, player, opponent, games in (
            ("negamax", policy, "negamax", 400),
            ("search", policy, "search:iterations=100", 1000),
            ("alphabeta", policy, "alphabeta:nodes=10000", 98),
            ("alphabeta, inside our search", f"{policy},iterations=200", "alphabeta:nodes=10000", 98),
        ):
            result = evaluate(player, opponent, games=games, openings=2, seed=1000 + seed, workers=1)
            figures[name] = figures_of(result)
    return figures


def recipe() -> dict[str, Any]:
    return {"seeds": resumable_map("recipe", one_seed, [32, 33])}


if __name__ == "__main__":
    run(__doc__, recipe)
