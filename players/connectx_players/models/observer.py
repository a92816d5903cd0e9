"""Repeating for one position what an env and its wrappers did to observations in training."""

import copy
import pickle
import random
import threading
import types
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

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
from connectx_players.models.wrapper_copies import Env, fetch_from_worker, is_bystander, pickle_wrappers
from connectx_players.views import View, encode_board, movers_marks

_PROBE_GAMES = 6
Seen: TypeAlias = Any  # An observation. After wrappers it may be anything, such as a dict of arrays.


def _refusal(wrapper: object) -> ConnectXError:
    name = type(wrapper).__name__
    return ConnectXError(
        f"the wrapper {name} changes observations or actions in a way that an agent cannot repeat"
    )


def _freeze(wrapper: object) -> None:
    """Stop a normaliser from learning."""
    if hasattr(wrapper, "_update_running_mean"):
        wrapper._update_running_mean = False


class _Stack:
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
        self.observers: list[Any] = []
        for wrapper in copy.deepcopy(wrappers):
            _freeze(wrapper)
            vars(wrapper)["env"] = self.top
            self.top = wrapper
            if isinstance(wrapper, gymnasium.ObservationWrapper):
                self.observers.append(wrapper)

    def observe(self, game: Game) -> Seen:
        """Return what the wrappers make of one position."""
        with self._lock:
            seen = self.base.reset(options={"board": game.cells()})[0]
            for wrapper in self.observers:
                seen = wrapper.observation(seen)
        return seen


def _is_repeatable(view: View, wrappers: Sequence[Env]) -> bool:
    """Play through the wrappers, and compare with what an agent makes of each position alone."""
    played = _Stack(view, wrappers)
    repeated = _Stack(view, wrappers)
    choices = random.Random(0)
    for seed in range(_PROBE_GAMES):
        seen, _ = played.top.reset(seed=seed)
        over = False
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


def _require_repeatable(view: View, wrappers: Sequence[Env]) -> None:
    """Refuse the first wrapper that depends on earlier steps, or that changes actions."""
    for count, newest in enumerate(wrappers, 1):
        try:
            repeatable = _is_repeatable(view, wrappers[:count])
        except Exception as error:
            raise _refusal(newest) from error
        if not repeatable:
            raise _refusal(newest)


@dataclass(frozen=True)
class Normalisation:
    """The step that `VecNormalize` takes with an array."""

    mean: Array
    deviation: Array
    limit: float

    def __call__(self, seen: Array) -> Array:
        scaled: Array = np.clip((seen - self.mean) / self.deviation, -self.limit, self.limit)
        return scaled.astype(np.float32)


@dataclass(frozen=True)
class Reshape:
    """The step that gives a view the shape that a model takes."""

    shape: tuple[int, ...]

    def __call__(self, seen: Array) -> Array:
        return seen.reshape(self.shape)


@dataclass(frozen=True)
class ByWrapper:
    """The step of calling a method of a frozen wrapper. With a `count`, that takes so many observations."""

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


Step: TypeAlias = Normalisation | Reshape | ByWrapper
_STEPS = {"normalise": Normalisation, "reshape": Reshape, "wrapper": ByWrapper}  # By their names in pickles.


def _vector_step(wrapper: VectorWrapper) -> ByWrapper:
    """Copy one of Gymnasium's vector wrappers, with only the spaces of what it wraps."""
    has_own_step = not wrapper.step.__module__.startswith("gymnasium.")
    if has_own_step or not isinstance(wrapper, VectorObservationWrapper):
        raise _refusal(wrapper)
    names = ("num_envs", "observation_space", "single_observation_space")
    spaces = types.SimpleNamespace(**{name: getattr(wrapper.env, name) for name in names})
    detached = object.__new__(type(wrapper))
    vars(detached).update(vars(wrapper), env=spaces)
    detached = cloudpickle.loads(cloudpickle.dumps(detached))
    step = ByWrapper(detached, "observations", wrapper.num_envs)
    if isinstance(detached, VectorizeTransformObservation):
        step = ByWrapper(detached.wrapper, "observation")
    _freeze(step.wrapper)
    return step


def sb3_steps(wrapper: Any) -> list[Step]:
    """Return the steps that stand for one of Stable-Baselines3's wrappers."""
    kind = type(wrapper).__name__ if type(wrapper).__module__.startswith("stable_baselines3.") else None
    if kind == "VecTransposeImage":  # The model does that by itself.
        return []
    if kind != "VecNormalize":
        raise _refusal(wrapper)
    if not wrapper.norm_obs:
        return []
    if isinstance(wrapper.obs_rms, dict):
        return [ByWrapper(pickle.loads(pickle.dumps(wrapper)), "normalize_obs")]
    deviation = np.sqrt(wrapper.obs_rms.var + wrapper.epsilon)
    return [Normalisation(wrapper.obs_rms.mean.copy(), deviation, wrapper.clip_obs)]


def _pickled_wrappers_of_one_game(envs: Any) -> bytes:
    """Return `pickle_wrappers` for the first game of a vector env, whose games may be in workers."""
    is_local = hasattr(envs, "envs")
    call = getattr(envs, "env_method", None) or envs.call
    descriptions = set(map(str, envs.envs) if is_local else call("__str__"))
    if len(descriptions) > 1:
        raise ConnectXError(f"the games have different wrappers: {' and '.join(sorted(descriptions))}")
    if is_local:
        return pickle_wrappers(envs.envs[0])
    if "ConnectFour" not in descriptions.pop():
        return pickle.dumps((None, []))
    game = fetch_from_worker(call)
    return game if isinstance(game, bytes) else pickle_wrappers(game)  # A bare env arrives as it is.


def _view_and_wrappers(env: Any) -> tuple[View | None, list[Env]]:
    """Return the view and the wrappers of a single env, or of one game of a vector env."""
    if isinstance(getattr(env, "__dict__", {}).get("encoding"), View):
        return env.encoding, []
    is_vector = not isinstance(env, gymnasium.Env) and (hasattr(env, "env_method") or hasattr(env, "call"))
    found = pickle.loads(_pickled_wrappers_of_one_game(env) if is_vector else pickle_wrappers(env))
    if isinstance(found, ConnectXError):
        raise found
    view, wrappers = found
    return view, [pickle.loads(wrapper) for wrapper in wrappers]


def holds_our_env(envs: Any) -> bool:
    """Say whether a VecEnv of Stable-Baselines3 steps our env."""
    with suppress(AttributeError):
        return bool(envs.has_attr("encoding")) and isinstance(envs.get_attr("encoding")[0], View)
    return False


def observer_of(given: object) -> "Observer":
    """Return what shows a model the board as an env does, through frozen copies of its wrappers."""
    env: Any = given
    outer: list[Step] = []
    while isinstance(env, VectorWrapper) or "venv" in getattr(env, "__dict__", {}):
        is_gymnasiums = isinstance(env, VectorWrapper)
        if not is_bystander(env) and not isinstance(env, VectorRewardWrapper):
            outer[:0] = [_vector_step(env)] if is_gymnasiums else sb3_steps(env)
        env = env.env if is_gymnasiums else env.venv
    view, wrappers = _view_and_wrappers(env)
    if not isinstance(view, View):
        raise ConnectXError(f"expected the ConnectFour env that the policy was trained on, not {given!r}")
    _require_repeatable(view, wrappers)
    return Observer(view, wrappers, outer)


class Observer:
    """Turns a game into what a model saw of it in training.

    Attributes:
        view: That of the env.
        wrappers: Those around a single env, from the inside out.
        observers: The frozen copies of those among them that change observations.
        outer: The steps that follow, which stand for the wrappers around a whole batch.
    """

    def __init__(self, view: View, wrappers: Sequence[Env] = (), outer: Sequence[Step] = ()) -> None:
        self.view = view
        self.wrappers = list(wrappers)
        self.outer = list(outer)
        self._stack = _Stack(view, wrappers) if wrappers else None
        self.observers = self._stack.observers if self._stack else []

    def saved(self) -> bytes:
        """Return it as a pickle that names no class of ours."""
        names = {kind: name for name, kind in _STEPS.items()}
        steps = [(names[type(step)], vars(step)) for step in self.outer]
        return bytes(cloudpickle.dumps((self.view.saved(), self.wrappers, steps)))

    @classmethod
    def restored(cls, saved: bytes) -> Self:
        """Make an observer of what `saved` gave."""
        view, wrappers, steps = pickle.loads(saved)
        return cls(View.restored(view), wrappers, [_STEPS[name](**values) for name, values in steps])

    def __call__(self, game: Game) -> Seen:
        stack = self._stack if self.observers else None
        seen = stack.observe(game) if stack else self.view.encode(game, game.mark)
        for step in self.outer:
            seen = step(seen)
        return seen

    @property
    def takes_batches(self) -> bool:
        """Whether `of_grids` can be used."""
        return not self.observers and not any(isinstance(step, ByWrapper) for step in self.outer)

    def of_grids(self, grids: Array, inarow: int) -> Array:
        """Do the same for many of Kaggle's boards, as (boards, rows, columns)."""
        seen = encode_board(self.view.layout, grids, movers_marks(grids), inarow)
        for step in self.outer:
            seen = seen.reshape(len(grids), *step.shape) if isinstance(step, Reshape) else step(seen)
        return seen
