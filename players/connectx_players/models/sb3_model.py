"""A policy of Stable-Baselines3 as a model, and recognising from its space how it sees the board."""

import copy
import math
import threading
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.rules import MAX_SIDE, STANDARD, Game, Geometry
from connectx_players.models.model import (
    FunctionModel,
    Model,
    Outputs,
    TensorOutputs,
    UnclearViewError,
    as_arrays,
    in_eval_mode,
)
from connectx_players.models.observer import Observer, Reshape, Seen
from connectx_players.views import THREAT_PLANES, Layout, View, encode_board

if TYPE_CHECKING:
    from torch import Tensor, nn

_GUESSED = ("channels_last", "channels_first", "flat", "threats", "signed", "three_planes", "marked")
_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")
_distribution_lock = threading.RLock()  # A policy keeps its last distribution between two of its own calls.


def is_sb3_model(candidate: object) -> bool:
    return hasattr(getattr(candidate, "policy", candidate), "obs_to_tensor")


def _shape_of(view: View) -> tuple[int, ...]:
    if view.layout == "threats":  # Those of a large board take long to find.
        return THREAT_PLANES, view.geometry.rows, view.geometry.columns
    return tuple(view.encode(Game(view.geometry), 1).shape)


def _can_reshape(shape: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    """Say whether one shape becomes another by flattening, its reverse, or axes of length 1 alone."""
    own_axes, wanted_axes = ([length for length in each if length > 1] for each in (shape, wanted))
    is_flat = len(own_axes) == 1 or len(wanted_axes) == 1
    return own_axes == wanted_axes or (is_flat and math.prod(shape) == math.prod(wanted))


def _is_a_view(view: View, sample: Array) -> bool:
    """Say whether an observation shows a possible board in this view."""
    grid = view.grids(sample)
    floats = ((grid[:-1] != 0) & (grid[1:] == 0)).any()
    is_same = any(np.array_equal(sample, encode_board(view.layout, grid, mark, 4)) for mark in (1, 2))
    return not floats and (is_same or view.layout == "threats")


class Sb3Model(Model):
    """The policy alone, which unlike the trainer and its envs can be pickled."""

    def __init__(self, source: object) -> None:
        super().__init__(getattr(source, "policy", source))
        if hasattr(self.source, "lstm_actor"):
            raise ConnectXError(f"{type(self.source).__name__} has a memory, which an agent cannot repeat")
        # Our scores would say nothing of what a `predict` of the user's own does.
        users_classes = [
            kind for kind in type(self.source).__mro__ if not kind.__module__.startswith(_LIBRARIES)
        ]
        self._has_own_predict = any({"predict", "_predict"} & vars(kind).keys() for kind in users_classes)
        self.takes_batches = not self._has_own_predict

    def with_values(self) -> Model:
        model = copy.copy(self)
        model.gives_values = True
        return model

    def _is_image_with_channels_last(self, shape: tuple[int, ...]) -> bool:
        """Say whether the library moves the channels of such an observation to the front."""
        from stable_baselines3.common.preprocessing import is_image_space

        space = self.source.observation_space
        return bool(is_image_space(space)) and shape != space.shape == (*shape[2:], *shape[:2])

    def outputs(self, network: "nn.Module", seen: "Tensor", masks: "Tensor") -> TensorOutputs:
        """Return Q values or logits. A critic's values only hold against the opponents of training."""
        if self._is_image_with_channels_last(tuple(getattr(seen, "shape", ()))[1:]):
            seen = seen.permute(0, 3, 1, 2)
        if hasattr(network, "q_net"):
            return network.q_net(seen), None
        if hasattr(network, "quantile_net"):
            return network.quantile_net(seen).mean(dim=1), None
        logits = network.get_distribution(seen).distribution.logits
        return logits, network.predict_values(seen)[:, 0] if self.gives_values else None

    def evaluate(self, seen: Seen, masks: Array) -> Outputs:
        import torch

        with _distribution_lock, in_eval_mode(self.source), torch.no_grad():
            return as_arrays(self.outputs(self.source, self.source.obs_to_tensor(seen)[0], masks))

    def evaluate_one(self, seen: Seen, mask: Array) -> Outputs:
        if self._has_own_predict:
            action = self.own_action(seen, mask)
            if mask[action]:
                return np.array(action), None
        return self.evaluate(seen, mask)  # It takes a single observation too, which may be a dict.

    def own_action(self, seen: Seen, mask: Array) -> int:
        with _distribution_lock, in_eval_mode(self.source):
            return int(FunctionModel(self.source, False).predicted(seen, mask).item())

    def observer_for(self, view: View, name: object) -> Observer:
        shape = _shape_of(view)
        wanted = self.source.observation_space.shape
        if self._is_image_with_channels_last(shape):
            return Observer(view)
        if not _can_reshape(shape, wanted):
            raise UnclearViewError.of(
                name, f"takes the shape {wanted}, but the view {view.layout} has {shape}"
            )
        return Observer(view, transforms=[Reshape(wanted)])

    def allows_values_of(self, view: View) -> bool:
        own = self.source.observation_space
        shown = view.space()
        return callable(view.layout) or (
            own.low.min() <= shown.low.min() and shown.high.max() <= own.high.max()
        )

    def _is_likely(self, view: View, samples: Any) -> bool:
        """Say whether the space could be this view, and the observations that the model saved are of it."""
        space = self.source.observation_space
        own = view.space()
        if (space.low.min(), space.high.max()) != (own.low.min(), own.high.max()):
            return False
        if not _can_reshape(own.shape, space.shape):
            return False
        return own.shape == space.shape or all(_is_a_view(view, each.reshape(own.shape)) for each in samples)

    def recognised_view(self, layout: Layout | None, samples: Any, name: object) -> View:
        """Find the board, and the layout unless it is given. `samples` are observations from training."""
        space = self.source.observation_space
        actions = self.source.action_space
        if not isinstance(actions, gymnasium.spaces.Discrete) or not isinstance(space, gymnasium.spaces.Box):
            raise ConnectXError(
                f"{name} is no ConnectX model that we know: it sees {space} and acts in {actions}"
            )
        size = math.prod(space.shape)
        columns = int(actions.n)
        if callable(layout):  # It is only tried on Kaggle's rows, since it may assume them.
            return View(layout, Geometry(STANDARD.rows, columns))
        boards = [Geometry(rows, columns) for rows in range(1, min(MAX_SIDE, size // columns) + 1)]
        layouts = (layout,) if layout else _GUESSED
        views = [View(each, board) for each in layouts for board in boards]
        views = [view for view in views if math.prod(_shape_of(view)) == size]
        if not layout:  # Otherwise the user knows better than the bounds of the space.
            views = [view for view in views if self._is_likely(view, samples)]
        views = [view for view in views if _shape_of(view) == space.shape] or views
        views = [view for view in views if view.geometry == STANDARD] or views
        if len(views) != 1:
            count = "several" if views else "none"
            raise UnclearViewError.of(name, f"sees {space}, which fits {count} of our layouts")
        if (
            not layout
            and len(samples)
            and (samples.min() < space.low.min() or samples.max() > space.high.max())
        ):
            raise UnclearViewError.of(name, "last saw values that no layout of ours has")
        return views[0]
