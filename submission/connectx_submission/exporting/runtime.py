"""Running an exported model. Exported models carry a copy of this."""

import io
import json
import pkgutil
from functools import cache, partial
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import call_agent
from connectx_players.views import encode_board, movers_marks
from connectx_submission.exporting.operations import run_step


@cache
def _stored() -> tuple[dict[str, Any], dict[str, Any]]:
    description, weights = (
        pkgutil.get_data(__package__, name) or b"" for name in ("model.json", "weights.npz")
    )
    return json.loads(description), dict(np.load(io.BytesIO(weights)))


class ExportedModel:
    """`view` is the user's own function, if the model has one."""

    def __init__(self, view: Any = None) -> None:
        self._model, self._weights = _stored()
        self._layout = partial(call_agent, view) if view else self._model["layout"]

    def evaluate(self, grids: Any) -> tuple[Any, Any]:
        """Get scores and values for Kaggle's boards. The graph takes batches of one size only."""
        model, weights, count = self._model, self._weights, len(grids)
        if list(grids.shape[1:]) != [model["rows"], model["columns"]]:
            raise ConnectXError(f"the model is for {model['rows']} rows and {model['columns']} columns")
        seen = encode_board(self._layout, grids, movers_marks(grids), model["inarow"]).reshape(count, -1)
        for index, limit in enumerate(model["normalisations"]):
            seen = np.clip((seen - weights[f"mean {index}"]) / weights[f"deviation {index}"], -limit, limit)
        size, results = model["shape"][0], []
        for first in range(0, count, size):
            chosen = np.arange(first, first + size).clip(max=count - 1)
            inputs = seen[chosen].astype(np.float32).reshape(model["shape"]), grids[chosen, 0] == 0
            known = weights | dict(zip(model["inputs"], inputs, strict=True))
            for step in model["steps"]:
                run_step(step, known)
            results.append(known)
        scores, values = (
            name and np.concatenate([each[name] for each in results])[:count] for name in model["outputs"]
        )
        return scores, values

    def evaluate_without_values(self, grids: Any) -> tuple[Any, None]:
        return self.evaluate(grids)[0], None
