"""The `Observer`, which turns a position into the observation that a model was trained on.

It repeats what the training env did, in three stages:

1. The env's `View` encodes the board.
2. Frozen copies of the wrappers around the single env change that observation.
3. Transforms change it further. They stand for the wrappers around a vector env, such as `VecNormalize`, and
   for the shape that the model takes.

`training_env.py` makes an observer from a live env.
"""

import copy
import pickle
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import cloudpickle
import gymnasium
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from connectx_agent.jit import Array
from connectx_agent.rules import Game
from connectx_players.models.wrapper_copies import Env
from connectx_players.views import View, encode_board, movers_marks

Seen: TypeAlias = Any  # An observation. After wrappers it may be anything, such as a dict of arrays.


def freeze(wrapper: object) -> None:
    """Stop a normaliser from learning."""
    if hasattr(wrapper, "_update_running_mean"):
        wrapper._update_running_mean = False


class WrappedEnv:
    """Frozen copies of single-env wrappers, around an env of their own, which they may look at."""

    def __init__(self, view: View, wrappers: Sequence[Env]) -> None:
        self.base: Any = gymnasium.make(
            "connectx_envs:ConnectFour-v0",
            seat="random" if min(view.geometry) > 1 else "first",
            observation=view.layout,
            **view.geometry._asdict(),
        )
        self.top: Env = self.base
        self._lock = threading.Lock()
        self.observation_wrappers: list[Any] = []
        for wrapper in copy.deepcopy(wrappers):
            freeze(wrapper)
            vars(wrapper)["env"] = self.top
            self.top = wrapper
            if isinstance(wrapper, gymnasium.ObservationWrapper):
                self.observation_wrappers.append(wrapper)

    def observe(self, game: Game) -> Seen:
        """Return what the wrappers make of one position."""
        with self._lock:
            seen = self.base.reset(options={"board": game.cells()})[0]
            for wrapper in self.observation_wrappers:
                seen = wrapper.observation(seen)
        return seen


@dataclass(frozen=True)
class Normalisation:
    """The transform of `VecNormalize`, for an observation that is one array."""

    mean: Array
    deviation: Array
    limit: float

    def __call__(self, seen: Array) -> Array:
        scaled: Array = np.clip((seen - self.mean) / self.deviation, -self.limit, self.limit)
        return scaled.astype(np.float32)


@dataclass(frozen=True)
class Reshape:
    """The transform that gives a view the shape that a model takes."""

    shape: tuple[int, ...]

    def __call__(self, seen: Array) -> Array:
        return seen.reshape(self.shape)


@dataclass(frozen=True)
class ByWrapper:
    """The transform that calls a `method` of a frozen wrapper.

    If that method only takes a batch of `count` observations, it gets so many copies of the one.
    """

    wrapper: Any
    method: str
    count: int = 0

    def __call__(self, seen: Seen) -> Seen:
        transform = getattr(self.wrapper, self.method)
        if not self.count:
            return transform(seen)
        space = self.wrapper.env.single_observation_space
        batch = concatenate(space, [seen] * self.count, create_empty_array(space, self.count))
        return next(iterate(self.wrapper.observation_space, transform(batch)))


Transform: TypeAlias = Normalisation | Reshape | ByWrapper
# The transforms, by their names in pickles.
_TRANSFORMS = {"normalise": Normalisation, "reshape": Reshape, "wrapper": ByWrapper}


class Observer:
    """Turns a game into what a model saw of it in training.

    Attributes:
        view: How the env encodes a board.
        wrappers: The wrappers around the single env, from the inside out.
        observation_wrappers: The frozen copies of those among them that change observations.
        transforms: What is done to an observation after those wrappers.
    """

    def __init__(
        self, view: View, wrappers: Sequence[Env] = (), transforms: Sequence[Transform] = ()
    ) -> None:
        self.view = view
        self.wrappers = list(wrappers)
        self.transforms = list(transforms)
        self._wrapped = WrappedEnv(view, wrappers) if wrappers else None
        self.observation_wrappers = self._wrapped.observation_wrappers if self._wrapped else []

    def saved(self) -> bytes:
        """Return it as a pickle that names no class of ours."""
        names = {kind: name for name, kind in _TRANSFORMS.items()}
        transforms = [(names[type(transform)], vars(transform)) for transform in self.transforms]
        return bytes(cloudpickle.dumps((self.view.saved(), self.wrappers, transforms)))

    @classmethod
    def restored(cls, saved: bytes) -> Self:
        """Make an observer of what `saved` gave."""
        view, wrappers, steps = pickle.loads(saved)
        transforms = [_TRANSFORMS[name](**values) for name, values in steps]
        return cls(View.restored(view), wrappers, transforms)

    def __call__(self, game: Game) -> Seen:
        wrapped = self._wrapped if self.observation_wrappers else None
        seen = wrapped.observe(game) if wrapped else self.view.encode(game, game.mark)
        for transform in self.transforms:
            seen = transform(seen)
        return seen

    @property
    def takes_batches(self) -> bool:
        """Whether `of_grids` can be used."""
        calls_wrapper = any(isinstance(transform, ByWrapper) for transform in self.transforms)
        return not self.observation_wrappers and not calls_wrapper

    def of_grids(self, grids: Array, inarow: int) -> Array:
        """Return the observations of many of Kaggle's boards, which come as (boards, rows, columns)."""
        seen = encode_board(self.view.layout, grids, movers_marks(grids), inarow)
        for transform in self.transforms:
            if isinstance(transform, Reshape):
                seen = seen.reshape(len(grids), *transform.shape)
            else:
                seen = transform(seen)
        return seen
