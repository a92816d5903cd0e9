"""Pickling a player for another process, so that what arrives is the player as it is now."""

import functools
import io
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

import cloudpickle

from connectx_agent import make_agent
from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import engine_options_of
from connectx_players.files import is_library

CACHED_FUNCTION = functools._lru_cache_wrapper
_registry_lock = threading.RLock()  # cloudpickle's list of the modules that it copies is global.


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    is_for_another_machine = False

    def reducer_override(self, value: object) -> object:
        if self.is_for_another_machine and hasattr(type(value), "carry_files"):
            value.carry_files()  # type: ignore[attr-defined]
        if options := engine_options_of(value):
            return functools.partial(make_agent, "paper", **options.by_name()), ()
        # A cached function pickles as a mere name, which another process may not know.
        if isinstance(value, CACHED_FUNCTION) and not is_library_module(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., object], parameters: dict[str, int]) -> object:
    return functools.lru_cache(parameters["maxsize"], bool(parameters["typed"]))(function)


def is_library_module(name: str | None) -> bool:
    """Say whether a module is one that any process can import, and so is not the user's own."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return False
    return is_library(vars(module).get("__file__") or "<frozen>")


def pickled(value: object, is_for_another_machine: bool = False) -> bytes:
    """Pickle anything that cloudpickle can. For another machine, each player takes all its files along."""
    buffer = io.BytesIO()
    pickler = _Pickler(buffer)
    pickler.is_for_another_machine = is_for_another_machine
    pickler.dump(value)
    return buffer.getvalue()


def pickled_with_modules(value: object) -> bytes:
    """Pickle a value with what it uses of the user's modules, whose files may have changed since."""
    with _registry_lock, ExitStack() as registered, suppress(TypeError, pickle.PicklingError):
        copied_anyway = cloudpickle.list_registry_pickle_by_value()
        for name, module in list(sys.modules.items()):
            is_users = getattr(module, "__name__", None) == name and not is_library_module(name)
            if is_users and name not in copied_anyway:
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return pickled(value)
    return pickled(value)  # Something in those modules cannot be copied, so the other process imports them.


def unsendable(name: str, cause: object) -> ConnectXError:
    """Return the error for a player that does not survive pickling."""
    return ConnectXError(
        f"{name} cannot be sent to another process: {cause}. Put it in a file, and name that"
    )
