"""A `torch.nn.Module` as a model."""

import copy
import inspect
import math
import sys
from contextlib import suppress
from typing import Any

from connectx_agent.inputs import ConnectXError, require_choice
from connectx_agent.jit import Array
from connectx_agent.rules import Geometry
from connectx_players.models.policy import Model, Policy, unclear_view
from connectx_players.models.wrappers import Observer, Reshape
from connectx_players.views import LAYOUTS, View


def is_bare_network(candidate: Any) -> bool:
    """Say whether this is a `torch.nn.Module` that takes a batch of observations and nothing else."""
    torch = sys.modules.get("torch")
    if not torch or not isinstance(candidate, torch.nn.Module) or hasattr(candidate, "obs_to_tensor"):
        return False
    parameters = inspect.signature(candidate.forward).parameters.values()
    return sum(parameter.default is parameter.empty for parameter in parameters) == 1


class TorchModel(Model):
    def scores(self, network: Any, seen: Any, columns: int) -> Any:
        """The network may also return a value."""
        outputs = network(seen)
        outputs = list(outputs.values()) if isinstance(outputs, dict) else outputs
        for output in outputs if isinstance(outputs, tuple | list) else [outputs]:
            if output.shape[-1:] == (columns,):
                return output
        raise ConnectXError(f"the network returns nothing with {columns} scores")

    def choices(self, seen: Any, masks: Array) -> Any:
        import torch

        with torch.no_grad():
            tensor = torch.as_tensor(seen).to(next(self.source.parameters()))
            return self.scores(self.source.eval(), tensor, masks.shape[1]).cpu().numpy()


def network_policy(network: Any, layout: str | None, geometry: Geometry) -> Policy:
    """Tell from its first layer how a network sees the board, and by trying in which shape."""
    name = type(network).__name__
    first = next((list(weight.shape) for weight in network.parameters() if weight.ndim > 1), [])
    if layout is None and not (len(first) == 4 and first[1] == 2) and first[1:] != [geometry.cells]:
        raise unclear_view(name, "does not show by its first layer how it sees the board")
    view = View(layout or ("channels_first" if len(first) == 4 else "flat"), geometry)
    require_choice("observation", view.layout, LAYOUTS)
    model, own = TorchModel(copy.deepcopy(network).cpu().eval()), view.space().shape
    for shape in (own, (math.prod(own),), (1, *geometry[:2])):
        with suppress(RuntimeError, ValueError):
            policy = Policy(model, Observer(view, outer=[Reshape(shape)]))
            policy({"board": [0] * geometry.cells})
            return policy
    raise unclear_view(
        name, f"does not turn a {view.layout} board of {geometry} into {geometry.columns} scores"
    )
