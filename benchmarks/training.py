"""The recipe of examples/ppo.py, with its own number of steps, on three seeds, each on one core."""

import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import cloudpickle

from connectx_arena import evaluate, grade
from harness import resumable_map, run

EXAMPLES = Path(__file__).parent.parent / "examples"


def kaggles_negamax(observation: Any, configuration: Any) -> int:
    from kaggle_environments.envs.connectx.connectx import negamax_agent

    return negamax_agent(observation, configuration)


def one_seed(seed: int) -> dict[str, Any]:
    sys.path.append(str(EXAMPLES))
    import torch

    import ppo

    torch.set_num_threads(1)
    cloudpickle.register_pickle_by_value(ppo)

    start = perf_counter()
    model = ppo.train(ppo.STEPS, seed)
    figures: dict[str, Any] = {"seed": seed, "steps": ppo.STEPS, "seconds": round(perf_counter() - start)}
    for name, opponent, games in (
        ("random", "random", 1000),
        ("negamax", kaggles_negamax, 200),
        ("search", "search:iterations=100", 1000),
    ):
        result = evaluate(model, opponent, games=games, openings=2, seed=1000 + seed, workers=1)
        figures[name] = {field: getattr(result, field) for field in ("games", "score", "score_interval")}
    graded = grade(model, peers=False, workers=1)
    return figures | {"good": graded.good, "good_interval": graded.good_interval}


def recipe() -> dict[str, Any]:
    return {"seeds": resumable_map("recipe", one_seed, [1, 2, 3], workers=1)}


if __name__ == "__main__":
    run(__doc__, recipe)
