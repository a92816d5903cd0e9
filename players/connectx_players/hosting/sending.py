"""Pickling a player for another process, so that what arrives is the player as it is now."""

import functools
import io
import pickle
import sys
import threading
from contextlib import suppress
from functools import cache
from typing import Any

import cloudpickle

from connectx_agent.inputs import ConnectXError
from connectx_players.files import is_library

_CACHED_FUNCTION = type(cache(len))
_by_value = threading.RLock()  # cloudpickle's list of such modules is global.


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """A cached function pickles as a mere name, which another process may not know."""
        if isinstance(value, _CACHED_FUNCTION) and value.__module__ in (
            "__main__",
            *cloudpickle.list_registry_pickle_by_value(),
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def pickled(value: Any) -> bytes:
    _Pickler(buffer := io.BytesIO()).dump(value)
    return buffer.getvalue()


def pickled_as_it_is(function: Any) -> bytes:
    """Copy the globals of a function's own module too, which may have changed since it was imported."""
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module and not is_library(getattr(module, "__file__", None) or "<frozen>"):
        with _by_value:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                try:
                    with suppress(TypeError, pickle.PicklingError):  # Then the other process imports it.
                        return pickled(function)
                finally:
                    cloudpickle.unregister_pickle_by_value(module)
    return pickled(function)


def unsendable(name: str, cause: object) -> ConnectXError:
    return ConnectXError(
        f"{name} cannot be sent to another process: {cause}. Put it in a file, and name that"
    )
