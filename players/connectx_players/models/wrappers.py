"""Repeating for one position what an env and its wrappers did to observations in training."""

import copy
import pickle
import random
import threading
import types
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, cast

import cloudpickle
import gymnasium
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import VectorObservationWrapper, VectorRewardWrapper, VectorWrapper
from gymnasium.vector.utils import concatenate, create_empty_array, iterate
from gymnasium.wrappers.vector import VectorizeTransformObservation

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.rules import Game
from connectx_players.models.wrapper_copies import fetch_from_worker, is_bystander, pickle_wrappers
from connectx_players.views import View, encode_board, movers_marks

_PROBE_GAMES = 6
Transform: TypeAlias = Callable[[Any], Any]


def _refusal(wrapper: Any) -> ConnectXError:
    name = type(wrapper).__name__
    return ConnectXError(
        f"the wrapper {name} changes observations or actions in a way that an agent cannot repeat"
    )


def _freeze(wrapper: Any) -> Any:
    """Stop a normaliser from learning."""
    if hasattr(wrapper, "_update_running_mean"):
        wrapper._update_running_mean = False
    return wrapper


class _Stack:
    """Frozen copies of single-env wrappers, around an env of their own, which they may look at."""

    def __init__(self, view: View, wrappers: Sequence[Any]) -> None:
        self.base: Any = gymnasium.make(
            "connectx_envs:ConnectFour-v0",
            seat="random" if min(view.geometry) > 1 else "first",
            observation=view.layout,
            **view.geometry._asdict(),
        )
        self.top: Any = self.base
        self._lock = threading.Lock()
        self.observers: list[Any] = []
        for wrapper in copy.deepcopy(wrappers):
            wrapper.env, self.top = self.top, _freeze(wrapper)
            if isinstance(wrapper, gymnasium.ObservationWrapper):
                self.observers.append(wrapper)

    def observe(self, game: Game) -> Any:
        with self._lock:
            seen = self.base.reset(options={"board": game.cells()})[0]
            for wrapper in self.observers:
                seen = wrapper.observation(seen)
        return seen


def _is_repeatable(view: View, wrappers: Sequence[Any]) -> bool:
    """Play through the wrappers, and compare with what an agent makes of each position alone."""
    played, repeated = _Stack(view, wrappers), _Stack(view, wrappers)
    choices = random.Random(0)
    for seed in range(_PROBE_GAMES):
        seen, over = played.top.reset(seed=seed)[0], False
        while not over:
            before = played.base._game.after()
            if not data_equivalence(seen, repeated.observe(before), exact=True):
                return False
            action = choices.choice(before.legal_actions())
            seen, _, terminated, truncated, _ = played.top.step(action)
            if played.base._game.actions[before.ply : before.ply + 1] != [action]:
                return False
            over = terminated or truncated or played.base._game.over
    return True


def _require_repeatable(view: View, wrappers: Sequence[Any]) -> None:
    for count, newest in enumerate(wrappers, 1):
        try:
            repeatable = _is_repeatable(view, wrappers[:count])
        except Exception as error:
            raise _refusal(newest) from error
        if not repeatable:
            raise _refusal(newest)


def _on_one(wrapper: Any, count: int, seen: Any) -> Any:
    space = wrapper.env.single_observation_space
    batch = concatenate(space, [seen] * count, create_empty_array(space, count))
    return next(iterate(wrapper.observation_space, wrapper.observations(batch)))


def _vector_transform(wrapper: Any) -> Transform:
    """Copy one of Gymnasium's vector wrappers, with only the spaces of what it wraps."""
    if not isinstance(wrapper, VectorObservationWrapper) or not wrapper.step.__module__.startswith(
        "gymnasium."
    ):
        raise _refusal(wrapper)
    names = ("num_envs", "observation_space", "single_observation_space")
    detached = object.__new__(type(wrapper))
    vars(detached).update(
        vars(wrapper), env=types.SimpleNamespace(**{name: getattr(wrapper.env, name) for name in names})
    )
    detached = _freeze(cloudpickle.loads(cloudpickle.dumps(detached)))
    if isinstance(detached, VectorizeTransformObservation):
        return cast(Transform, _freeze(detached.wrapper).observation)
    return partial(_on_one, detached, wrapper.num_envs)


@dataclass(frozen=True)
class Normalisation:
    """What `VecNormalize` does to an array."""

    mean: Array
    deviation: Array
    limit: float

    def __call__(self, seen: Array, /) -> Array:
        scaled: Array = np.clip((seen - self.mean) / self.deviation, -self.limit, self.limit)
        return scaled.astype(np.float32)


@dataclass(frozen=True)
class Reshape:
    shape: tuple[int, ...]

    def __call__(self, seen: Array, /) -> Array:
        return seen.reshape(self.shape)


def sb3_transforms(wrapper: Any) -> list[Transform]:
    kind = type(wrapper).__name__ if type(wrapper).__module__.startswith("stable_baselines3.") else None
    if kind == "VecTransposeImage":  # `predict` does that by itself.
        return []
    if kind != "VecNormalize":
        raise _refusal(wrapper)
    if not wrapper.norm_obs:
        return []
    if isinstance(wrapper.obs_rms, dict):
        return [pickle.loads(pickle.dumps(wrapper)).normalize_obs]
    return [
        Normalisation(
            wrapper.obs_rms.mean.copy(), np.sqrt(wrapper.obs_rms.var + wrapper.epsilon), wrapper.clip_obs
        )
    ]


def _single_env_wrappers(env: Any) -> tuple[Any, Sequence[bytes]]:
    """Get the view and the wrappers of one game of a vector env, or of a single env."""
    ask = getattr(env, "env_method", None) or getattr(env, "call", None)
    if isinstance(getattr(env, "__dict__", {}).get("encoding"), View):
        return env.encoding, []
    if not isinstance(env, gymnasium.Env) and ask is not None:
        descriptions = {str(single) for single in env.envs} if hasattr(env, "envs") else set(ask("__str__"))
        if len(descriptions) > 1:
            raise ConnectXError(f"the games have different wrappers: {' and '.join(sorted(descriptions))}")
        if not hasattr(env, "envs") and "ConnectFour" not in descriptions.pop():
            return None, []
        env = env.envs[0] if hasattr(env, "envs") else fetch_from_worker(ask)
    found = pickle.loads(env if isinstance(env, bytes) else pickle_wrappers(env))
    if isinstance(found, ConnectXError):
        raise found
    return found[0], found[1]


def holds_our_env(env: Any) -> bool:
    with suppress(AttributeError):
        return bool(env.has_attr("encoding")) and isinstance(env.get_attr("encoding")[0], View)
    return False


def observer_of(env: Any) -> "Observer":
    given, outer = env, list[Transform]()
    while (
        inner := env.env if isinstance(env, VectorWrapper) else getattr(env, "__dict__", {}).get("venv")
    ) is not None:
        if not (is_bystander(env) or isinstance(env, VectorRewardWrapper)):
            outer[:0] = [_vector_transform(env)] if isinstance(env, VectorWrapper) else sb3_transforms(env)
        env = inner
    view, pickled = _single_env_wrappers(env)
    if not isinstance(view, View):
        raise ConnectXError(f"expected the ConnectFour env that the policy was trained on, not {given!r}")
    wrappers = [pickle.loads(wrapper) for wrapper in pickled]
    _require_repeatable(view, wrappers)
    return Observer(view, wrappers, outer)


class Observer:
    """Turns a game into what a model saw of it in training.

    `wrappers` are those of a single env, and `outer` stands for those of a whole batch. Both go inside out.
    """

    def __init__(self, view: View, wrappers: Sequence[Any] = (), outer: Sequence[Transform] = ()) -> None:
        self.view, self.wrappers, self.outer = view, list(wrappers), list(outer)
        self._stack = _Stack(view, wrappers) if wrappers else None
        self.observers = self._stack.observers if self._stack else []

    def __reduce__(self) -> tuple[Any, ...]:
        return Observer, (self.view, self.wrappers, self.outer)

    def __call__(self, game: Game) -> Any:
        seen = (
            self._stack.observe(game) if self._stack and self.observers else self.view.encode(game, game.mark)
        )
        for transform in self.outer:
            seen = transform(seen)
        return seen

    @property
    def takes_batches(self) -> bool:
        return not self.observers and all(isinstance(step, Reshape | Normalisation) for step in self.outer)

    def of_grids(self, grids: Array, inarow: int) -> Any:
        """Do the same for many of Kaggle's boards."""
        seen = encode_board(self.view.layout, grids, movers_marks(grids), inarow)
        for step in self.outer:
            seen = seen.reshape(len(grids), *step.shape) if isinstance(step, Reshape) else step(seen)
        return seen
