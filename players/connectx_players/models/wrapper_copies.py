"""Copying the wrappers around an env, without the env, also out of a worker process."""

import pickle
from collections.abc import Callable
from multiprocessing.reduction import ForkingPickler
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
    """Pickle the base env's view and the wrappers, innermost first, each cut off from what it wraps."""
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


def send_wrappers_once(base: Any) -> None:
    """In a worker: let the next wrapper of `base` that goes through the pipe arrive as `pickle_wrappers`.

    Plain pickling would end the worker at the first lambda or open file.
    """
    wanted = [base]

    def reduce(wrapper: Any) -> Any:
        if wanted and wrapper.unwrapped is wanted.pop():
            return bytes, (pickle_wrappers(wrapper),)
        return wrapper.__reduce_ex__(pickle.DEFAULT_PROTOCOL)

    kinds: list[type] = [gymnasium.Wrapper]
    for kind in kinds:
        kinds += kind.__subclasses__()
        ForkingPickler.register(kind, reduce)


def fetch_from_worker(call: Callable[[str], Any]) -> Any:
    """A worker only passes on calls of methods. `__enter__` is one that returns the outermost wrapper."""
    call("_send_wrappers_once")
    return call("__enter__")[0]
