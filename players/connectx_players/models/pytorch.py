"""A `torch.nn.Module` as a model."""

import copy
import inspect
import io
import itertools
import math
import re
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.rules import Game, Geometry
from connectx_players.files import describe_fault
from connectx_players.models.policy import Model, OutputError, Policy, as_arrays, in_eval_mode, unclear_view
from connectx_players.models.wrappers import Observer, Reshape
from connectx_players.views import THREAT_PLANES, View

_WRAPPERS = {"DataParallel": "module", "DistributedDataParallel": "module", "OptimizedModule": "_orig_mod"}
_NAMES_THE_MOVER = re.compile(r"(?!.*mask).*(mark|player|turn|side|colou?r|piece)", re.IGNORECASE)
_SECOND_INPUT = (
    "A second input must be a mask of the open columns. To give the network the mark, "
    "use the view marked, whose last number it is, and take one input"
)
_MOST_ROWS = 7
_CHANNELS_LAST_FROM = 32  # From this batch on, convolutions are up to twice as fast in that order of memory.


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
    _takes_channels_last = True

    def __init__(self, source: Any) -> None:
        import torch

        super().__init__(_unwrapped(source))
        first = next(
            (each for each in self.source.modules() if any(True for _ in each.parameters(False))), None
        )
        self._dtype = torch.long if isinstance(first, torch.nn.Embedding) else None  # Otherwise its weights'.
        _, *others = _required_arguments(self.source) or [""]
        if others and _NAMES_THE_MOVER.match(others[0]):
            raise ConnectXError(f"the network's second input is {others[0]}. {_SECOND_INPUT}")
        self._takes_masks = len(others) == 1
        floats = (each for each in self.source.parameters() if each.is_floating_point())
        self._like = next(floats, torch.zeros(0))  # Inputs go to its device, and take its type.
        self.rounding = max(self.rounding, 8 * torch.finfo(self._like.dtype).eps)

    def __reduce__(self) -> tuple[Any, ...]:
        import torch

        if not isinstance(self.source, torch.jit.ScriptModule):
            return TorchModel, (self.source,), vars(self)
        torch.jit.save(self.source, saved := io.BytesIO())  # It refuses to be pickled.
        return (
            _scripted_model,
            (saved.getvalue(),),
            {name: value for name, value in vars(self).items() if name not in ("source", "_like")},
        )

    def outputs(self, network: Any, seen: Any, masks: Any) -> tuple[Any, Any]:
        """Tell the scores from the value by their sizes, in whichever order they come."""
        seen = seen.to(self._dtype) if self._dtype else seen
        tensors = list(_tensors_in(network(seen, masks) if self._takes_masks else network(seen)))
        count, columns = masks.shape
        by_board = [each.reshape(count, -1) for each in tensors if count == 1 or each.shape[:1] == (count,)]
        scores = next((each for each in by_board if each.shape[1] == columns), None)
        numbers = (each for each in by_board if each.shape[1] == 1 and each.is_floating_point())
        values = next((each[:, 0] for each in numbers if columns > 1), None)
        # What is not much wider than the board was meant as scores, and is no hidden layer.
        has_misfit = any(1 < each.shape[1] <= _MOST_ROWS * columns + 1 for each in by_board)
        if scores is None and (values is None or has_misfit):
            found = ", ".join(f"{each.dtype} of shape {tuple(each.shape)}" for each in tensors) or "no tensor"
            raise OutputError(
                f"for {count} boards the network returns {found}, and so neither {columns} scores a "
                "board nor "
                "a value alone. Return a score for each column, and no argmax"
            )
        return scores, values

    def evaluate(self, seen: Any, masks: Array) -> tuple[Any, Any]:
        import torch

        tensor = torch.as_tensor(seen, dtype=self._like.dtype, device=self._like.device)
        open_columns = torch.as_tensor(masks != 0, device=self._like.device)
        with in_eval_mode(network := self.source), torch.no_grad():
            if self._takes_channels_last and tensor.ndim == 4 and len(tensor) >= _CHANNELS_LAST_FROM:
                try:
                    reordered = tensor.contiguous(memory_format=torch.channels_last)
                    return as_arrays(self.outputs(network, reordered, open_columns))
                except RuntimeError:  # It calls `view`, which needs the usual order in memory.
                    self._takes_channels_last = False
            return as_arrays(self.outputs(network, tensor, open_columns))


def _scripted_model(saved: bytes) -> TorchModel:
    import torch

    return TorchModel(torch.jit.load(io.BytesIO(saved)))


def _guessed_layout(network: Any, geometry: Geometry) -> str | None:
    first = next((list(weight.shape) for weight in network.parameters() if weight.ndim > 1), [0, 0])
    if len(first) == 4:
        return {1: "flat", 2: "channels_first", 3: "three_planes", THREAT_PLANES: "threats"}.get(first[1])
    return {geometry.cells: "flat", geometry.cells + 1: "marked", 3 * geometry.cells: "three_planes"}.get(
        first[1]
    )


def _shapes_to_try(own: tuple[int, ...], geometry: Geometry) -> list[tuple[int, ...]]:
    """A view may come with a batch of one, or without the channel of a convolution."""
    has_batch = len(own) == 4 and own[0] == 1
    board = geometry.rows, geometry.columns
    return [own[1:] if has_batch else own, (math.prod(own),), (1, *board), board, own[1:]]


def network_policy(network: Any, layout: Any, geometry: Geometry, name: object) -> Policy:
    """Tell from its first layer how a network sees the board, and by trying in which shape."""
    if not (chosen := layout or _guessed_layout(network, geometry)):
        raise unclear_view(name, "does not show by its first layer how it sees the board")
    view, model = View(chosen, geometry), TorchModel(copy.deepcopy(_unwrapped(network)).eval())
    try:
        own = view.encode(Game(geometry), 1).shape
    except Exception as error:
        raise ConnectXError(f"the view {chosen} fails on the empty board: {describe_fault(error)}") from error
    faults, empty = list[Exception](), np.zeros((3, *geometry[:2]), np.int8)
    for takes_batches, shape in itertools.product((True, False), _shapes_to_try(own, geometry)):
        model.takes_batches, policy = takes_batches, Policy(model, Observer(view, outer=[Reshape(shape)]))
        try:
            scores, values = policy.evaluate(empty)
        except Exception as error:
            faults.append(error)
            continue
        model.gives_values = values is not None
        if scores is None:
            policy.notes = (
                f"{name} gives one number a board. That is taken as the value for the side to move.",
            )
        if not layout:
            policy.guessed_view(name)
        return policy
    if output_error := next((each for each in faults if isinstance(each, OutputError)), None):
        raise ConnectXError(f"{name} cannot play: {output_error}")
    problem = (
        f"does not turn the view {chosen} of {geometry} into scores or a value ({describe_fault(faults[0])})"
    )
    raise unclear_view(
        name, f"{problem}. {_SECOND_INPUT}" if len(_required_arguments(model.source)) == 2 else problem
    )
