"""How kernels run in this process, and the steps down when that fails.

    MACHINE_CODE    made ahead for Linux on x86-64. Numba only compiles the few kernels that it lacks
    NUMBA           compiled on first use. The variable CONNECTX_COMPILE=1 starts here
    PLAIN           interpreted, which is about a hundred times slower

A step down is for good, so that a failure is paid for and reported once.
"""

import os
import platform
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit.machine_code import is_submission, load_entries
from connectx_agent.jit.processor import is_linux_on_x86_64, processor_level

MACHINE_CODE, NUMBA, PLAIN = "machine code", "Numba", "plain Python"
_ASK_FOR_NUMBA = ("CONNECTX_COMPILE", "NUMBA_DISABLE_JIT")
STATUS_START = "connectx: runs on "
Function = TypeVar("Function", bound=Callable[..., Any])

_backend: str | None = None
_causes: list[str] = []
_announced = ""
_choosing = threading.RLock()

# Helpers are made known to Numba only when a kernel is first compiled, so that importing stays quick.
unregistered: list[Callable[[], object]] = []
before_compiling = unregistered.append


class CompileError(ConnectXError):
    """Kernels are interpreted from now on. What was allocated for compiled code must be allocated again."""


def current_backend() -> str:
    return _backend or _first_backend()


def _first_backend() -> str:
    with _choosing:
        if _backend is None:
            asks_for_numba = any(os.environ.get(name, "0") not in ("", "0") for name in _ASK_FOR_NUMBA)
            _start(NUMBA if asks_for_numba and not is_submission() else MACHINE_CODE)
    return cast(str, _backend)


def import_numba() -> Any:
    import numba

    if numba.config.DISABLE_JIT:
        raise ValueError("NUMBA_DISABLE_JIT is set")
    return numba


def _start(backend: str) -> None:
    global _backend
    try:
        if backend == MACHINE_CODE:
            load_entries()
        elif backend == NUMBA:
            import_numba()
        _backend = backend
    except (Exception, SystemExit) as error:  # A stray module on the path can make an import raise anything.
        step_down(backend, error)


def is_interruption(error: BaseException) -> bool:
    """Say whether a signal's handler raised it, such as a referee's alarm.

    That is no fault of a backend's.
    """
    handlers = [getattr(signal.getsignal(number), "__code__", None) for number in signal.valid_signals()]
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


def step_down(failed: str, cause: BaseException, to: str | None = None) -> None:
    if is_interruption(cause):
        raise cause
    reason = str(cause).strip().partition("\n")[0][:200]
    _causes.append(f"No {failed}: {type(cause).__name__}: {reason.rstrip('.')}.")
    _start(to or (NUMBA if failed == MACHINE_CODE else PLAIN))


def is_compiled() -> bool:
    return (_backend or _first_backend()) != PLAIN


def stop_compiling(cause: BaseException) -> None:
    step_down(current_backend(), cause, PLAIN)


def status_line() -> str:
    """Say how the search runs, on what, and why not in a better way. docs/submission.md explains it."""
    processor = platform.machine()
    with suppress(OSError):
        processor = processor_level() if is_linux_on_x86_64() else processor
    weakness = ", which is much weaker" * (not is_compiled())
    host = f"CPU {processor}, Python {platform.python_version()}, NumPy {np.__version__}."
    return " ".join([f"{STATUS_START}{current_backend()}{weakness}; {host}", *_causes])


def _announce() -> None:
    global _announced
    _announced = current_backend()
    if is_submission() or not is_compiled():
        print(status_line(), file=sys.stderr)


def announce_again() -> None:
    """Each episode on Kaggle has a log of its own."""
    global _announced
    _announced = ""


def falls_back(function: Function) -> Function:
    """Mark a function that allocates and compiles, so that it starts again in plain Python if need be.

    By its end the backend is known, so a submission then prints its status line. So does any process in
    plain Python.
    """

    @wraps(function)
    def attempt(*arguments: Any) -> Any:
        try:
            result = function(*arguments)
        except CompileError:
            result = function(*arguments)
        if _announced != _backend:
            _announce()
        return result

    return cast(Function, attempt)
