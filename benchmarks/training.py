"""examples/ppo.py as it stands, on three seeds."""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

from connectx_arena import evaluate, grade
from harness import resumable_map, run

RECIPE = Path(__file__).resolve().parent.parent / "examples" / "ppo.py"


def kaggles_negamax(observation: Any, configuration: Any) -> int:
    from kaggle_environments.envs.connectx.connectx import negamax_agent

    return negamax_agent(observation, configuration)


def one_seed(seed: int) -> dict[str, Any]:
    """The seconds include the script's own matches, grade and build."""
    with tempfile.TemporaryDirectory() as folder:
        start, command = perf_counter(), [sys.executable, RECIPE, f"--seed={seed}"]
        subprocess.run(command, cwd=folder, check=True)
        figures: dict[str, Any] = {"seed": seed, "seconds": round(perf_counter() - start)}
        policy = Path(folder, "policy.zip")
        for name, opponent, games in (
            ("random", "random", 1000),
            ("negamax", kaggles_negamax, 100),
            ("search", "search:iterations=100", 1000),
        ):
            result = evaluate(policy, opponent, games=games, openings=2, seed=1000 + seed, workers=1)
            figures[name] = {field: getattr(result, field) for field in ("games", "score", "score_interval")}
        graded = grade(policy, peers=False, workers=1)
    return figures | {"good": graded.good, "good_interval": graded.good_interval}


def recipe() -> dict[str, Any]:
    return {"seeds": resumable_map("recipe", one_seed, [31, 32, 33], workers=1)}


if __name__ == "__main__":
    run(__doc__, recipe)
