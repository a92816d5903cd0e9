"""Refusing a second thread while an env is in a step or a reset, since its kernels would corrupt the games.

The env's flag `_busy` needs no lock: Python never switches threads between its test and its setting.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from connectx_agent.inputs import ConnectXError

_Method = TypeVar("_Method", bound=Callable[..., object])


def busy_error() -> ConnectXError:
    return ConnectXError(
        "this env is in the middle of a step in another thread; give each thread its own env"
    )


def one_thread_at_a_time(method: _Method) -> _Method:
    """Make a method of an env raise `busy_error` while another such method runs."""

    @wraps(method)
    def guarded(env: Any, *arguments: object, **keywords: object) -> object:
        if env._busy:
            raise busy_error()
        env._busy = True
        try:
            return method(env, *arguments, **keywords)
        finally:
            env._busy = False

    return cast(_Method, guarded)
