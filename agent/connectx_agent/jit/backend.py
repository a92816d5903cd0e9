"""How kernels run in this process, and the steps down when that fails.

    LEAN      compiled with the help of Numba's internals (linking.py, spans.py), which is quick
    PUBLIC    compiled through Numba's public interface alone (public.py), which takes longer
    PLAIN     interpreted, when Numba is missing or cannot compile

A step down is for good, so that a failure is paid for and reported once.
"""

import sys
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

from connectx_agent.inputs import ConnectXError

PLAIN, PUBLIC, LEAN = range(3)
NO_NUMBA_NOTICE = "connectx: Numba is not available, so the search runs in plain Python and is much weaker"
Function = TypeVar("Function", bound=Callable[..., Any])

_backend: int | None = None
_interpreting = ContextVar("interpreting", default=False)


class CompileError(ConnectXError):
    """Numba has failed. What was allocated for compiled code must be allocated again."""


def current_backend() -> int:
    global _backend
    if _interpreting.get():
        return PLAIN
    if _backend is None:
        try:
            import numba

            _backend = PLAIN if numba.config.DISABLE_JIT else LEAN
        except (Exception, SystemExit) as error:  # A stray module on the path can make it raise anything.
            stop_compiling(error)
    assert _backend is not None
    return _backend


def is_compiled() -> bool:
    return current_backend() != PLAIN


def interpreted(function: Function) -> Function:
    """Make a function allocate for plain Python and run its kernels as such. Other threads are unaffected."""

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        token = _interpreting.set(True)
        try:
            return function(*arguments, **keywords)
        finally:
            _interpreting.reset(token)

    return cast(Function, run)


def stop_compiling(cause: BaseException) -> None:
    global _backend
    if _backend != PLAIN:
        _backend = PLAIN
        reason = str(cause).strip().partition("\n")[0][:200]
        print(f"{NO_NUMBA_NOTICE} ({type(cause).__name__}: {reason})", file=sys.stderr)


def step_down(cause: Exception) -> None:
    """Take the next backend after a failure to compile, and raise CompileError if that is PLAIN."""
    global _backend
    if _backend == LEAN:
        _backend = PUBLIC
    else:
        stop_compiling(cause)
        raise CompileError(f"Numba cannot compile here: {type(cause).__name__}: {cause}") from cause


def falls_back(function: Function) -> Function:
    """Mark a function that allocates and compiles, so that it starts again in plain Python if need be."""

    @wraps(function)
    def attempt(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except CompileError:
            return function(*arguments)

    return cast(Function, attempt)
