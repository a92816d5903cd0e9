"""Running an exported model in NumPy. Exported models carry a copy of this, with two files beside it.

model.json has the board's size, the view, the names of the graph's inputs and outputs, and its steps.
weights.npz has the weights, and the mean and deviation of each normalisation. program.py writes both.
"""

import io
import json
import pkgutil
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.kaggle import call_agent
from connectx_players.views import encode_board, movers_marks
from connectx_submission.exporting.operations import run_step


@cache
def _read_model() -> tuple[dict[str, Any], dict[str, Array]]:
    description = pkgutil.get_data(__package__, "model.json") or b""
    weights = pkgutil.get_data(__package__, "weights.npz") or b""
    return json.loads(description), dict(np.load(io.BytesIO(weights)))


class ExportedModel:
    """The model in those files. `view` is the user's own function that makes its input, if any."""

    def __init__(self, view: Callable[..., Array] | None = None) -> None:
        self._model, self._weights = _read_model()
        self._layout = partial(call_agent, view) if view else self._model["layout"]

    def evaluate(self, grids: Array) -> tuple[Array | None, Array | None]:
        """Return the scores and values of Kaggle's boards, given as (count, rows, columns)."""
        model, weights = self._model, self._weights
        if grids.shape[1:] != (model["rows"], model["columns"]):
            raise ConnectXError(f"the model is for {model['rows']} rows and {model['columns']} columns")
        count = len(grids)
        seen = encode_board(self._layout, grids, movers_marks(grids), model["inarow"]).reshape(count, -1)
        for index, limit in enumerate(model["normalisations"]):
            seen = np.clip((seen - weights[f"mean {index}"]) / weights[f"deviation {index}"], -limit, limit)

        size = model["shape"][0]  # The graph takes batches of one size, so the last board fills up the last.
        batches = []
        for first in range(0, count, size):
            chosen = np.arange(first, first + size).clip(max=count - 1)
            observations, masks = model["inputs"]
            tensors = weights.copy()
            tensors[observations] = seen[chosen].astype(np.float32).reshape(model["shape"])
            tensors[masks] = grids[chosen, 0] == 0
            for step in model["steps"]:
                run_step(step, tensors)
            batches.append(tensors)
        scores, values = (
            np.concatenate([batch[name] for batch in batches])[:count] if name else None
            for name in model["outputs"]
        )
        return scores, values

    def evaluate_without_values(self, grids: Array) -> tuple[Array | None, None]:
        return self.evaluate(grids)[0], None
