"""Playing an exported model. Exported models carry a copy of this."""

import io
import json
import pkgutil
from functools import cache
from typing import Any

import numpy as np

from connectx_players.views import encode_board
from connectx_submission.exporting.operations import run_step


@cache
def _model() -> tuple[dict[str, Any], dict[str, Any]]:
    description, weights = (
        pkgutil.get_data(__package__, name) or b"" for name in ("model.json", "weights.npz")
    )
    return json.loads(description), dict(np.load(io.BytesIO(weights)))


def agent(observation: Any, configuration: Any = None) -> int:
    model, weights = _model()
    if (configuration or {}).get("columns", model["columns"]) != model["columns"] or len(
        observation["board"]
    ) != model["rows"] * model["columns"]:
        raise ValueError(f"the model is for {model['rows']} rows and {model['columns']} columns")
    grid = np.array(observation["board"]).reshape(model["rows"], model["columns"])
    inarow = (configuration or {}).get("inarow", model["inarow"])
    mark = 1 + np.count_nonzero(grid) % 2
    seen = encode_board(model["layout"], grid, int(mark), inarow).ravel()
    for index, limit in enumerate(model["normalisations"]):
        seen = np.clip((seen - weights[f"mean {index}"]) / weights[f"deviation {index}"], -limit, limit)
    values = weights | dict(
        zip(model["inputs"], (seen.astype(np.float32).reshape(model["shape"]), grid[:1] == 0), strict=True)
    )
    for step in model["steps"]:
        run_step(step, values)
    scores = values[model["outputs"][0]].ravel()
    return int(max(np.flatnonzero(grid[0] == 0), key=lambda action: scores[action]))
