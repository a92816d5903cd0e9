"""Choosing the *backend* on which kernels run in this process, and stepping down when it fails.

    MACHINE_CODE    made ahead for Linux on x86-64. Numba only compiles the few kernels that it lacks
    NUMBA           compiled on first use. The variable CONNECTX_COMPILE=1 starts here
    PLAIN           interpreted, which is about a hundred times slower

The choice is made on first use. A step down is for good, so that a failure is paid for and reported once, in
the status line.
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
from typing import ParamSpec, TypeVar

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit.machine_code import load_entries
from connectx_agent.jit.package_data import is_submission
from connectx_agent.jit.processor import is_linux_on_x86_64, processor_level

MACHINE_CODE, NUMBA, PLAIN = "machine code", "Numba", "plain Python"
STATUS_START = "connectx: runs on "
_VARIABLES_FOR_NUMBA = ("CONNECTX_COMPILE", "NUMBA_DISABLE_JIT")
_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

_backend = ""  # Until it is chosen.
_announced = ""  # The backend of the last status line.
_causes: list[str] = []  # A sentence for each step down.
_choosing = threading.RLock()


class CompileError(ConnectXError):
    """Kernels are interpreted from now on. What was allocated for compiled code must be allocated again."""


def current_backend() -> str:
    return _backend or _choose_backend()


def is_compiled() -> bool:
    return current_backend() != PLAIN


def _choose_backend() -> str:
    """Start the best backend that works, or Numba if a variable asks for it outside a submission."""
    with _choosing:
        if not _backend:
            wants_numba = any(os.environ.get(name, "0") not in ("", "0") for name in _VARIABLES_FOR_NUMBA)
            _start(NUMBA if wants_numba and not is_submission() else MACHINE_CODE)
    return _backend


def _start(backend: str) -> None:
    """Make a backend the current one, or step down from it if it cannot be loaded."""
    global _backend
    try:
        if backend == MACHINE_CODE:
            load_entries("connectx_agent")
        elif backend == NUMBA:
            require_numba()
        _backend = backend
    except (Exception, SystemExit) as error:  # A stray module on the path can make an import raise anything.
        step_down(backend, error, to=NUMBA if backend == MACHINE_CODE else PLAIN)


def require_numba() -> None:
    """Raise unless Numba imports and is allowed to compile."""
    import numba

    if numba.config.DISABLE_JIT:
        raise ValueError("NUMBA_DISABLE_JIT is set")


def step_down(failed: str, cause: BaseException, to: str = PLAIN) -> None:
    """Note why a backend failed, and start a slower one. An interruption is no failure, and is raised."""
    if is_interruption(cause):
        raise cause
    first_line = str(cause).strip().partition("\n")[0]
    _causes.append(f"No {failed}: {type(cause).__name__}: {first_line[:200].rstrip('.')}.")
    _start(to)


def stop_compiling(cause: BaseException) -> None:
    """Interpret all kernels from now on."""
    step_down(current_backend(), cause)


def is_interruption(error: BaseException) -> bool:
    """Say whether a signal's handler raised the error, as a referee's alarm does."""
    handlers = [getattr(signal.getsignal(number), "__code__", None) for number in signal.valid_signals()]
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


def status_line() -> str:
    """Say how the search runs, on what, and why not in a better way. docs/submission.md explains it."""
    processor = platform.machine()
    if is_linux_on_x86_64():
        with suppress(OSError):
            processor = processor_level()
    backend = current_backend() if is_compiled() else f"{PLAIN}, which is much weaker"
    host = f"CPU {processor}, Python {platform.python_version()}, NumPy {np.__version__}."
    return " ".join([f"{STATUS_START}{backend}; {host}", *_causes])


def _announce() -> None:
    """Print the status line once for each backend: always in a submission, and elsewhere for plain Python."""
    global _announced
    if _announced != _backend:
        _announced = current_backend()
        if is_submission() or not is_compiled():
            print(status_line(), file=sys.stderr)


def announce_again() -> None:
    """Have the status line printed once more, since each episode on Kaggle has a log of its own."""
    global _announced
    _announced = ""


def falls_back(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Make a function that allocates and compiles start again in plain Python if compiling fails.

    By its end the backend is known, so the status line is printed then.
    """

    @wraps(function)
    def attempt(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        try:
            result = function(*arguments, **keywords)
        except CompileError:
            result = function(*arguments, **keywords)
        _announce()
        return result

    return attempt
