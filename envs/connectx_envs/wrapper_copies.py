"""Copying the wrappers around an env, without the env, also out of a worker process."""

import gc
import pickle
from typing import Any

import cloudpickle
import gymnasium

from connectx_agent.inputs import ConnectXError

# They leave observations and actions alone, and may hold files or windows that cannot be copied.
_BYSTANDERS = {
    "Monitor", "RecordEpisodeStatistics", "RecordVideo", "HumanRendering", "RenderCollection", "TimeLimit",
    "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "NormalizeReward", "DictInfoToList",
    "MirrorBoard", "MirrorBoards", "VecMonitor", "VecCheckNan", "VecVideoRecorder",
}  # fmt: skip
_TRAINERS = ("gymnasium.", "stable_baselines3.", "connectx_envs.")


def is_bystander(wrapper: Any) -> bool:
    return type(wrapper).__name__ in _BYSTANDERS and type(wrapper).__module__.startswith(_TRAINERS)


def pickle_wrappers(env: Any) -> bytes:
    """Pickle the base env's encoding and the wrappers, innermost first, each cut off from what it wraps."""
    wrappers: list[Any] = []
    while isinstance(env, gymnasium.Wrapper):
        if not is_bystander(env):
            wrapper = object.__new__(type(env))
            vars(wrapper).update(vars(env), env=None, _cached_spec=None)
            try:
                wrappers.insert(0, cloudpickle.dumps(wrapper))
            except (TypeError, pickle.PicklingError) as error:
                return pickle.dumps(
                    ConnectXError(f"the wrapper {type(env).__name__} cannot be copied: {error}")
                )
        env = env.env
    return pickle.dumps((getattr(env, "encoding", None), wrappers))


def pickle_wrappers_around(base: Any, description: str) -> bytes:
    """A worker only passes on calls of methods, and an env has no link to its wrappers, so look for them."""
    wrappers = (found for found in gc.get_objects() if issubclass(type(found), gymnasium.Wrapper))
    around = (found for found in wrappers if vars(found).get("env") is not None and found.unwrapped is base)
    return pickle_wrappers(next((found for found in around if str(found) == description), base))
