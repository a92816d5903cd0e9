"""A `torch.nn.Module` as a model."""

import inspect
import itertools
import math
import re
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.rules import Game, Geometry
from connectx_players.files import describe_fault
from connectx_players.models.model import (
    Model,
    OutputError,
    Outputs,
    TensorOutputs,
    UnclearViewError,
    as_arrays,
    in_eval_mode,
)
from connectx_players.models.observer import Observer, Reshape, Seen
from connectx_players.views import THREAT_PLANES, View

if TYPE_CHECKING:
    from torch import Tensor, nn

_WRAPPERS = {"DataParallel": "module", "DistributedDataParallel": "module", "OptimizedModule": "_orig_mod"}
_NAMES_THE_MOVER = re.compile(r"(?!.*mask).*(mark|player|turn|side|colou?r|piece)", re.IGNORECASE)
_SECOND_INPUT = (
    "A second input must be a mask of the open columns. To give the network the mark, "
    "use the view marked, whose last number it is, and take one input"
)
_MOST_ROWS = 7
_CHANNELS_LAST_FROM = 32  # From this batch on, convolutions are up to twice as fast in that order of memory.


def unwrapped(network: "nn.Module") -> "nn.Module":
    """Look inside `DataParallel` and `torch.compile`, which change only how a network is run."""
    while type(network).__name__ in _WRAPPERS:
        network = getattr(network, _WRAPPERS[type(network).__name__])
    return network


def _further_inputs(network: "nn.Module") -> list[str]:
    """List the arguments that a network's `forward` needs after the observations."""
    if schema := getattr(network.forward, "schema", None):  # TorchScript.
        return [argument.name for argument in schema.arguments[2:] if not argument.has_default_value()]
    parameters = list(inspect.signature(network.forward).parameters.values())[1:]
    return [each.name for each in parameters if each.default is each.empty and each.kind != each.VAR_KEYWORD]


def is_bare_network(candidate: object) -> bool:
    """Say whether this is a `torch.nn.Module` that takes a batch of observations, and perhaps of masks."""
    torch = sys.modules.get("torch")
    if not torch or not isinstance(candidate, torch.nn.Module) or hasattr(candidate, "obs_to_tensor"):
        return False
    others = _further_inputs(unwrapped(candidate))
    is_kaggle_agent = any(name.startswith("conf") for name in others)
    return len(others) < 2 and not is_kaggle_agent


def _tensors_in(outputs: object) -> "Iterator[Tensor]":
    if isinstance(outputs, dict):
        outputs = list(outputs.values())
    if isinstance(outputs, tuple | list):
        for part in outputs:
            yield from _tensors_in(part)
    elif hasattr(outputs, "shape") or hasattr(outputs, "logits"):
        yield getattr(outputs, "logits", outputs)


def _shapes_to_try(own: tuple[int, ...], geometry: Geometry) -> list[tuple[int, ...]]:
    """List the shapes in which a network may take a view: as it is, flat, or with one channel."""
    has_batch = len(own) == 4 and own[0] == 1
    board = geometry.rows, geometry.columns
    return [own[1:] if has_batch else own, (math.prod(own),), (1, *board), board, own[1:]]


class TorchModel(Model):
    """A network that returns scores, a value, or both in any order."""

    _takes_channels_last = True

    def __init__(self, network: "nn.Module") -> None:
        import torch

        super().__init__(unwrapped(network))
        if getattr(self.source.forward, "__name__", "") == "_forward_unimplemented":
            raise ConnectXError(
                f"{type(self.source).__name__} has no `forward`. Pass the part that chooses, such as its "
                "actor, or add a `forward` that returns a score for each column"
            )
        others = _further_inputs(self.source)
        if others and _NAMES_THE_MOVER.match(others[0]):
            raise ConnectXError(f"the network's second input is {others[0]}. {_SECOND_INPUT}")
        self._takes_masks = len(others) == 1
        layers = [module for module in self.source.modules() if list(module.parameters(recurse=False))]
        self._takes_integers = bool(layers) and isinstance(layers[0], torch.nn.Embedding)
        floats = (weights for weights in self.source.parameters() if weights.is_floating_point())
        self._like = next(floats, torch.zeros(0))  # Inputs go to its device, and take its type.
        self.rounding = max(self.rounding, 8 * torch.finfo(self._like.dtype).eps)

    def outputs(self, network: "nn.Module", seen: "Tensor", masks: "Tensor") -> TensorOutputs:
        """Run the network, and tell the scores from the value by their sizes."""
        if self._takes_integers:
            seen = seen.long()
        returned = network(seen, masks) if self._takes_masks else network(seen)
        tensors = list(_tensors_in(returned))
        count, columns = masks.shape
        by_board = [each.reshape(count, -1) for each in tensors if count == 1 or each.shape[:1] == (count,)]
        scores = next((each for each in by_board if each.shape[1] == columns), None)
        numbers = [each[:, 0] for each in by_board if each.shape[1] == 1 and each.is_floating_point()]
        values = numbers[0] if numbers and columns > 1 else None
        # What is not much wider than the board was meant as scores, and is no hidden layer.
        has_misfit = any(1 < each.shape[1] <= _MOST_ROWS * columns + 1 for each in by_board)
        if scores is None and (values is None or has_misfit):
            found = ", ".join(f"{each.dtype} of shape {tuple(each.shape)}" for each in tensors) or "no tensor"
            raise OutputError(
                f"for {count} boards the network returns {found}, and so neither {columns} scores a board "
                "nor a value alone. Return a score for each column, and no argmax"
            )
        return scores, values

    def evaluate(self, seen: Seen, masks: Array) -> Outputs:
        import torch

        tensor = torch.as_tensor(seen, dtype=self._like.dtype, device=self._like.device)
        open_columns = torch.as_tensor(masks != 0, device=self._like.device)
        with in_eval_mode(self.source), torch.no_grad():
            if self._takes_channels_last and tensor.ndim == 4 and len(tensor) >= _CHANNELS_LAST_FROM:
                try:
                    reordered = tensor.contiguous(memory_format=torch.channels_last)
                    return as_arrays(self.outputs(self.source, reordered, open_columns))
                except RuntimeError:  # It calls `view`, which needs the usual order in memory.
                    self._takes_channels_last = False
            return as_arrays(self.outputs(self.source, tensor, open_columns))

    def guessed_layout(self, geometry: Geometry) -> str | None:
        """Guess from the network's first layer how it sees the board."""
        shapes = (weights.shape for weights in self.source.parameters() if weights.ndim > 1)
        first = next(shapes, (0, 0))
        by_channels = {1: "flat", 2: "channels_first", 3: "three_planes", THREAT_PLANES: "threats"}
        by_inputs = {geometry.cells: "flat", geometry.cells + 1: "marked", 3 * geometry.cells: "three_planes"}
        return (by_channels if len(first) == 4 else by_inputs).get(first[1])

    def observer_for(self, view: View, name: object) -> Observer:
        """Try the shapes in turn, with a batch and without. That also shows whether it gives values."""
        layout, geometry = view
        try:
            own_shape = view.encode(Game(geometry), 1).shape
        except Exception as error:
            raise ConnectXError(
                f"the view {layout} fails on the empty board: {describe_fault(error)}"
            ) from error
        empty = np.zeros((3, geometry.rows, geometry.columns), np.int8)
        faults = []
        for takes_batches, shape in itertools.product((True, False), _shapes_to_try(own_shape, geometry)):
            self.takes_batches = takes_batches
            observer = Observer(view, transforms=[Reshape(shape)])
            try:
                self.gives_values = self.evaluate_grids(observer, empty, geometry.inarow)[1] is not None
                return observer
            except Exception as error:
                faults.append(error)
        for fault in faults:
            if isinstance(fault, OutputError):
                raise ConnectXError(f"{name} cannot play: {fault}")
        cause = describe_fault(faults[0])
        problem = f"does not turn the view {layout} of {geometry} into scores or a value ({cause})"
        raise UnclearViewError.of(name, f"{problem}. {_SECOND_INPUT}" if self._takes_masks else problem)
