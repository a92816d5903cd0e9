"""Reading off a training env what a model saw there, as an `Observer`.

Wrappers come in three families: Gymnasium's around a single env, Gymnasium's around a vector env, and those
of Stable-Baselines3 around a VecEnv. An agent sees one position at a time, so a wrapper that changes actions
or remembers earlier steps is refused.
"""

import pickle
import random
import types
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import cloudpickle
import gymnasium
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import VectorObservationWrapper, VectorRewardWrapper, VectorWrapper
from gymnasium.wrappers.vector import VectorizeTransformObservation

from connectx_agent.inputs import ConnectXError
from connectx_players.models.observer import ByWrapper, Normalisation, Observer, Transform, WrappedEnv, freeze
from connectx_players.models.wrapper_copies import Env, fetch_from_worker, is_transparent, pickle_wrappers
from connectx_players.views import View

_PROBE_GAMES = 6


def _refusal(wrapper: object) -> ConnectXError:
    name = type(wrapper).__name__
    return ConnectXError(
        f"the wrapper {name} changes observations or actions in a way that an agent cannot repeat"
    )


def _is_repeatable(view: View, wrappers: Sequence[Env]) -> bool:
    """Play through the wrappers, and compare with what an agent makes of each position alone."""
    played = WrappedEnv(view, wrappers)
    repeated = WrappedEnv(view, wrappers)
    choices = random.Random(0)
    for seed in range(_PROBE_GAMES):
        seen, _ = played.top.reset(seed=seed)
        over = False
        while not over:
            before = played.base._game.after()  # A copy.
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


def _vector_transform(wrapper: VectorWrapper) -> ByWrapper:
    """Copy one of Gymnasium's vector wrappers, with only the spaces of what it wraps."""
    has_own_step = not wrapper.step.__module__.startswith("gymnasium.")
    if has_own_step or not isinstance(wrapper, VectorObservationWrapper):
        raise _refusal(wrapper)
    names = ("num_envs", "observation_space", "single_observation_space")
    spaces = types.SimpleNamespace(**{name: getattr(wrapper.env, name) for name in names})
    detached = object.__new__(type(wrapper))
    vars(detached).update(vars(wrapper), env=spaces)
    detached = cloudpickle.loads(cloudpickle.dumps(detached))
    transform = ByWrapper(detached, "observations", wrapper.num_envs)
    if isinstance(detached, VectorizeTransformObservation):
        transform = ByWrapper(detached.wrapper, "observation")
    freeze(transform.wrapper)
    return transform


def sb3_transforms(wrapper: Any) -> list[Transform]:
    """Return the transforms that stand for one of Stable-Baselines3's wrappers."""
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
        return pickle.dumps((None, []))  # Another game's env has no view.
    game = fetch_from_worker(call)
    return game if isinstance(game, bytes) else pickle_wrappers(game)  # A bare env arrives as it is.


def _view_and_wrappers(env: Any) -> tuple[View | None, list[Env]]:
    """Return the view and the wrappers of a single env, or of one game of a vector env."""
    if isinstance(getattr(env, "__dict__", {}).get("encoding"), View):
        return env.encoding, []  # Our own env, without wrappers.
    is_vector = not isinstance(env, gymnasium.Env) and (hasattr(env, "env_method") or hasattr(env, "call"))
    found = pickle.loads(_pickled_wrappers_of_one_game(env) if is_vector else pickle_wrappers(env))
    if isinstance(found, ConnectXError):
        raise found
    view, wrappers = found
    return view, [pickle.loads(wrapper) for wrapper in wrappers]


def holds_our_env(envs: Any) -> bool:
    """Say whether a VecEnv of Stable-Baselines3 transforms our env."""
    with suppress(AttributeError):
        return bool(envs.has_attr("encoding")) and isinstance(envs.get_attr("encoding")[0], View)
    return False


def observer_of(given: object) -> Observer:
    """Return what shows a model the board as an env does, through frozen copies of its wrappers."""
    env: Any = given
    transforms: list[Transform] = []
    while isinstance(env, VectorWrapper) or "venv" in getattr(env, "__dict__", {}):
        is_gymnasiums = isinstance(env, VectorWrapper)
        if not is_transparent(env) and not isinstance(env, VectorRewardWrapper):
            transforms[:0] = [_vector_transform(env)] if is_gymnasiums else sb3_transforms(env)
        env = env.env if is_gymnasiums else env.venv
    view, wrappers = _view_and_wrappers(env)
    if not isinstance(view, View):
        raise ConnectXError(f"expected the ConnectFour env that the policy was trained on, not {given!r}")
    _require_repeatable(view, wrappers)
    return Observer(view, wrappers, transforms)
