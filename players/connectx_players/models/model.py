"""What a player needs of a library's model: scores and values for a batch of boards."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.rules import Game
from connectx_players.models.observer import Observer, Seen
from connectx_players.views import BOTTOM_FIRST, LAYOUTS, View

if TYPE_CHECKING:
    from torch import Tensor, nn

Outputs: TypeAlias = tuple[
    Array | None, Array | None
]  # Scores as (boards, columns), and values as (boards,).
TensorOutputs: TypeAlias = "tuple[Tensor | None, Tensor | None]"


class OutputError(ConnectXError):
    """The model ran, but what it returned cannot be played."""


class UnclearViewError(ConnectXError):
    """It is not known how a model sees the board, or it cannot see it in the way that was named."""

    @classmethod
    def of(cls, name: object, problem: str) -> "UnclearViewError":
        names = ", ".join(layout for layout in LAYOUTS if BOTTOM_FIRST not in layout)
        return cls(
            f"{name} {problem}. Give the option observation, as a function or as one of {names}; "
            "or, if it was trained through wrappers, give its env from Python"
        )


class Model:
    """A user's model, which is its `source`."""

    takes_batches = True
    gives_values = False  # Of the game, which the search can trust unless it is told otherwise.
    rounding = 1e-5  # Of the scores' size. Within it, two sums of the same numbers may differ.

    def __init__(self, source: Any) -> None:
        self.source = source

    def outputs(self, network: "nn.Module", seen: "Tensor", masks: "Tensor") -> TensorOutputs:
        """Run a network on tensors. This is also what is exported."""
        raise NotImplementedError

    def evaluate(self, seen: Seen, masks: Array) -> Outputs:
        """Run the model on a batch of observations. A function may give actions in place of scores."""
        raise NotImplementedError

    def evaluate_one(self, seen: Seen, mask: Array) -> Outputs:
        """Run the model on a single observation."""
        return self.evaluate(np.asarray(seen)[None], mask[None])

    def observer_for(self, view: View, name: object) -> Observer:
        """Return what gives the model a view in the shape that it takes, or raise `UnclearViewError`."""
        raise NotImplementedError

    def allows_values_of(self, view: View) -> bool:
        """Say whether the numbers in a view lie within the bounds that the model declares."""
        return True

    def with_values(self) -> "Model":
        """Return the model as it is when the user asks for its values."""
        return self

    def own_action(self, seen: Seen, mask: Array) -> int | None:
        """Return the library's own choice, where it has a way to make one."""
        return None

    def evaluate_grids(self, observer: Observer, grids: Array, inarow: int) -> Outputs:
        """Show the model Kaggle's boards, as (boards, rows, columns), and check what it returns."""
        masks = (grids[:, 0] == 0).astype(np.int8)
        if self.takes_batches and observer.takes_batches:
            choices, values = self.evaluate(observer.of_grids(grids, inarow), masks)
            scores = None if choices is None else _as_scores(choices, masks)
        else:
            scores, values = self._evaluate_each(observer, grids, masks, inarow)
        _require_numbers(scores, values, masks)
        return scores, values

    def _evaluate_each(self, observer: Observer, grids: Array, masks: Array, inarow: int) -> Outputs:
        geometry = observer.view.geometry._replace(inarow=inarow)
        scores = []
        values = []
        for grid, mask in zip(grids, masks, strict=True):
            game = Game.from_cells(grid.ravel().tolist(), geometry)
            choice, value = self.evaluate_one(observer(game), mask)
            if choice is not None:
                scores.append(_as_scores(np.reshape(choice, (1, -1)), mask[None]))
            if value is not None:
                values.append(value)
        return np.concatenate(scores) if scores else None, np.concatenate(values) if values else None


class FunctionModel(Model):
    """`policy(observation, mask)`, or any object with the `predict` of Stable-Baselines3."""

    def __init__(self, source: object, batched: bool) -> None:
        if not hasattr(source, "predict") and not callable(source):
            raise ConnectXError(f"a policy is a model with `predict` or a function, not {source!r}")
        super().__init__(source)
        self.takes_batches = batched

    def evaluate(self, seen: Seen, masks: Array) -> Outputs:
        return self.source(seen, masks), None

    def evaluate_one(self, seen: Seen, mask: Array) -> Outputs:
        if self.takes_batches:
            return super().evaluate_one(seen, mask)
        if not hasattr(self.source, "predict"):
            return self.source(seen, mask), None
        action = self.predicted(seen, mask)
        if not mask[action].all():
            name = type(self.source).__name__
            raise ConnectXError(f"{name} chose a full column, and takes no `action_masks`")
        return action, None

    def predicted(self, seen: Seen, mask: Array) -> Array:
        """Call its `predict`, with the mask if it takes one."""
        takes_masks = "action_masks" in inspect.signature(self.source.predict).parameters
        keywords = {"action_masks": mask} if takes_masks else {}
        return np.asarray(self.source.predict(seen, deterministic=True, **keywords)[0])


def _as_scores(choices: Array, masks: Array) -> Array:
    """Return a score for each column. A policy may have named its actions instead."""
    choices = np.asarray(choices)
    count, columns = masks.shape
    if choices.shape == masks.shape and choices.dtype.kind in "fiub":
        return choices if choices.dtype.kind == "f" else choices.astype(float)
    if choices.dtype.kind not in "fiu" or choices.size != count or np.any(choices % 1):
        raise OutputError(
            f"the policy must return an action or {columns} scores a board, "
            f"not {choices.dtype} of shape {choices.shape} for {count}"
        )
    chosen: Array = choices.reshape(count, 1) == np.arange(columns)
    if not (chosen & (masks == 1)).any(axis=1).all():
        raise ConnectXError("the policy chose an illegal move")
    return chosen.astype(float)


def _require_numbers(scores: Array | None, values: Array | None, masks: Array) -> None:
    if scores is None and values is None:
        raise OutputError("the model returned None, and neither scores nor a value")
    if scores is not None:
        best = np.where(masks, scores, -np.inf).max(axis=1)[masks.any(axis=1)]
        if not (best > -np.inf).all():
            fault = "NaN" if np.isnan(best).any() else "minus infinity"
            raise OutputError(f"the model's scores for the open columns are {fault}")
    if values is not None and np.isnan(values).any():
        raise OutputError("the model's value is NaN")


@contextmanager
def in_eval_mode(network: "nn.Module") -> Iterator[None]:
    """Switch a network to evaluation for the block. It may be in the middle of the user's training."""
    if not network.training:
        yield
        return
    modes = [(module, module.training) for module in network.modules()]
    try:
        network.eval()
        yield
    finally:
        network.train()
        for module, was_training in modes:
            module.training = was_training


def as_arrays(outputs: TensorOutputs) -> Outputs:
    """Turn scores and values from tensors into arrays."""
    scores, values = (None if tensor is None else tensor.float().cpu().numpy() for tensor in outputs)
    return scores, values
