"""Copying the wrappers around an env, without the env, also out of a worker process."""

import pickle
from collections.abc import Callable
from multiprocessing.reduction import ForkingPickler
from typing import Any, TypeAlias

import cloudpickle
import gymnasium

from connectx_agent.inputs import ConnectXError

# They leave observations and actions alone, and may hold files or windows that cannot be copied.
_TRANSPARENT_WRAPPERS = {
    "Monitor", "RecordEpisodeStatistics", "RecordVideo", "HumanRendering", "RenderCollection", "TimeLimit",
    "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "NormalizeReward", "DictInfoToList",
    "MirrorBoard", "MirrorBoards", "VecMonitor", "VecCheckNan", "VecVideoRecorder",
}  # fmt: skip
Env: TypeAlias = gymnasium.Env[Any, Any]
_TRAINERS = ("gymnasium.", "stable_baselines3.", "connectx_envs.")


def is_transparent(wrapper: object) -> bool:
    """Say whether a wrapper is known to leave observations and actions alone."""
    return type(wrapper).__name__ in _TRANSPARENT_WRAPPERS and type(wrapper).__module__.startswith(_TRAINERS)


def pickle_wrappers(env: Env) -> bytes:
    """Pickle the base env's view and the wrappers, innermost first, each cut off from what it wraps.

    An error is pickled in their place, since this may run in a worker.
    """
    wrappers: list[bytes] = []
    while isinstance(env, gymnasium.Wrapper):
        if not is_transparent(env):
            wrapper = object.__new__(type(env))
            vars(wrapper).update(vars(env), env=None, _cached_spec=None)
            try:
                wrappers.insert(0, cloudpickle.dumps(wrapper))
            except (TypeError, pickle.PicklingError) as error:
                refusal = ConnectXError(f"the wrapper {type(env).__name__} cannot be copied: {error}")
                return pickle.dumps(refusal)
        env = env.env
    return pickle.dumps((getattr(env, "encoding", None), wrappers))


def send_wrappers_once(base: Env) -> None:
    """In a worker: let the next wrapper of `base` that goes through the pipe arrive as `pickle_wrappers`.

    Plain pickling would end the worker at the first lambda or open file.
    """
    wanted = [base]

    def reduce(wrapper: Env) -> str | tuple[Any, ...]:
        if wanted and wrapper.unwrapped is wanted.pop():
            return bytes, (pickle_wrappers(wrapper),)
        return wrapper.__reduce_ex__(pickle.DEFAULT_PROTOCOL)

    kinds: list[type] = [gymnasium.Wrapper]
    for kind in kinds:
        kinds += kind.__subclasses__()
        ForkingPickler.register(kind, reduce)


def fetch_from_worker(call: Callable[[str], list[bytes]]) -> bytes:
    """Return `pickle_wrappers` of a worker's env.

    A worker only passes on calls of methods. `__enter__` is one that returns the outermost wrapper.
    """
    call("_send_wrappers_once")
    return call("__enter__")[0]
