"""A `torch.nn.Module` as a model."""

import copy
import inspect
import io
import math
import sys
from collections.abc import Iterator
from typing import Any

from connectx_agent.inputs import ConnectXError, require_choice
from connectx_agent.jit import Array
from connectx_agent.rules import Geometry
from connectx_players.files import describe_fault
from connectx_players.models.policy import Model, Policy, as_arrays, unclear_view, view_note
from connectx_players.models.wrappers import Observer, Reshape
from connectx_players.views import LAYOUTS, View

_WRAPPERS = {"DataParallel": "module", "DistributedDataParallel": "module", "OptimizedModule": "_orig_mod"}


def _unwrapped(network: Any) -> Any:
    """Look inside `DataParallel` and `torch.compile`, which change only how a network is run."""
    while type(network).__name__ in _WRAPPERS:
        network = getattr(network, _WRAPPERS[type(network).__name__])
    return network


def _required_arguments(network: Any) -> list[str]:
    if schema := getattr(network.forward, "schema", None):  # TorchScript.
        return [argument.name for argument in schema.arguments[1:] if not argument.has_default_value()]
    parameters = inspect.signature(network.forward).parameters.values()
    return [each.name for each in parameters if each.default is each.empty and each.kind != each.VAR_KEYWORD]


def is_bare_network(candidate: Any) -> bool:
    """Say whether this is a `torch.nn.Module` that takes a batch of observations, and perhaps of masks."""
    torch = sys.modules.get("torch")
    if not torch or not isinstance(candidate, torch.nn.Module) or hasattr(candidate, "obs_to_tensor"):
        return False
    _, *others = _required_arguments(_unwrapped(candidate)) or [""]
    return len(others) < 2 and not any(name.startswith("conf") for name in others)  # That is a Kaggle agent.


def _tensors_in(outputs: Any) -> Iterator[Any]:
    if isinstance(outputs, dict | tuple | list):
        for part in outputs.values() if isinstance(outputs, dict) else outputs:
            yield from _tensors_in(part)
    elif hasattr(outputs, "shape") or hasattr(outputs, "logits"):
        yield getattr(outputs, "logits", outputs)


class TorchModel(Model):
    def __init__(self, source: Any) -> None:
        import torch

        super().__init__(_unwrapped(source))
        self._takes_masks = len(_required_arguments(self.source)) == 2
        self.rounding = max(self.rounding, 8 * torch.finfo(self._like().dtype).eps)

    def _like(self) -> Any:
        import torch

        return next((each for each in self.source.parameters() if each.is_floating_point()), torch.zeros(0))

    def __reduce__(self) -> tuple[Any, ...]:
        import torch

        if not isinstance(self.source, torch.jit.ScriptModule):
            return TorchModel, (self.source,)
        torch.jit.save(self.source, saved := io.BytesIO())  # It refuses to be pickled.
        return _scripted_model, (saved.getvalue(),)

    def outputs(self, network: Any, seen: Any, masks: Any) -> tuple[Any, Any]:
        """Tell the scores from the value by their sizes, in whichever order they come."""
        tensors = list(_tensors_in(network(seen, masks) if self._takes_masks else network(seen)))
        count, columns = masks.shape
        scores = next(
            (each.reshape(count, columns) for each in tensors if each.numel() == count * columns), None
        )
        if scores is None:
            raise ConnectXError(f"the network returns nothing with {columns} scores")
        return scores, None

    def evaluate(self, seen: Any, masks: Array) -> tuple[Any, Any]:
        import torch

        with torch.no_grad():
            tensor = torch.as_tensor(seen).to(like := self._like())
            network = self.source.eval() if self.source.training else self.source
            return as_arrays(self.outputs(network, tensor, torch.as_tensor(masks != 0, device=like.device)))


def _scripted_model(saved: bytes) -> TorchModel:
    import torch

    return TorchModel(torch.jit.load(io.BytesIO(saved)))


def network_policy(network: Any, layout: str | None, geometry: Geometry) -> Policy:
    """Tell from its first layer how a network sees the board, and by trying in which shape."""
    name = type(network).__name__
    first = next((list(weight.shape) for weight in network.parameters() if weight.ndim > 1), [])
    if layout is None and not (len(first) == 4 and first[1] == 2) and first[1:] != [geometry.cells]:
        raise unclear_view(name, "does not show by its first layer how it sees the board")
    view = View(layout or ("channels_first" if len(first) == 4 else "flat"), geometry)
    require_choice("observation", view.layout, LAYOUTS)
    model, own = TorchModel(copy.deepcopy(_unwrapped(network)).eval()), view.space().shape
    faults = []
    for shape in (own, (math.prod(own),), (1, *geometry[:2])):
        try:
            policy = Policy(model, Observer(view, outer=[Reshape(shape)]))
            policy({"board": [0] * geometry.cells})
        except Exception as error:
            faults.append(describe_fault(error))
        else:
            policy.notes = () if layout else (view_note(name, policy.observer),)
            return policy
    raise unclear_view(
        name,
        f"does not turn a {view.layout} board of {geometry} into {geometry.columns} scores ({faults[0]})",
    )
