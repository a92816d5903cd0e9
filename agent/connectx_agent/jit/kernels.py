"""Calling a *kernel*: a function through which Python enters compiled code.

On the first call with each kind of arguments, the kernel is looked up in the shipped machine code, or else
compiled by Numba. Either way its body gets spans in place of flat arrays; see storage.py. decorators.py has
the rules that the body keeps to.
"""

import inspect
import threading
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, cast

from connectx_agent.jit.backend import (
    MACHINE_CODE,
    NUMBA,
    PLAIN,
    CompileError,
    current_backend,
    is_compiled,
    require_numba,
    status_line,
    step_down,
)
from connectx_agent.jit.decorators import Function, compiled_as, unregistered_helpers
from connectx_agent.jit.machine_code import Arguments, Entry, machine_entry
from connectx_agent.jit.package_data import is_submission
from connectx_agent.jit.storage import lean

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

_dispatchers: list["Dispatcher"] = []  # They own what Numba compiles, so they must stay alive.
_compiling = threading.RLock()


def kernel(function: Function) -> Function:
    """Mark an entry point of compiled code. Another kernel may call it too, and then inlines it.

    Only the class of a tuple and of its first field may vary between calls. Arrays must keep their type and
    be contiguous: checking every field, as Numba would, takes longer than many calls do.
    """
    entries: dict[object, Entry] = {}

    @compiled_as(function)
    @wraps(function)
    def run(*arguments: object) -> object:
        if current_backend() == PLAIN:
            return function(*arguments)
        classes = tuple([(type(each), type(each[0])) for each in arguments if isinstance(each, tuple)])
        if classes not in entries:
            entries[classes] = _find_entry(run, arguments)
        return entries[classes](arguments)

    return cast(Function, run)


def _find_entry(function: Callable[..., object], arguments: Arguments) -> Entry:
    """Return a kernel's compiled form for these arguments. If there is none, step down and raise."""
    with _compiling:
        if current_backend() == MACHINE_CODE and (entry := machine_entry(function, arguments)):
            return entry
        if is_compiled():
            try:
                return _compile(function, arguments)
            except Exception as error:
                step_down(NUMBA, error)
        raise CompileError(f"{function.__name__} cannot be compiled here. {status_line()}")


def _compile(function: Callable[..., object], arguments: Arguments) -> Entry:
    """Compile a kernel with Numba, or load it from the cache on disk."""
    require_numba()
    from numba import typeof

    from connectx_agent.jit.numba_internals.disk_cache import cache_on_disk

    def entry(arguments: Arguments) -> object:
        return function(*lean(arguments))

    entry.__qualname__ = function.__name__  # Its symbol's name, which must differ between cached kernels.
    dispatcher = make_dispatcher(entry, nogil=True)
    _dispatchers.append(dispatcher)
    if not is_submission():  # A submission writes nothing.
        cache_on_disk(dispatcher, inspect.unwrap(function))
    return cast(Entry, dispatcher.compile((typeof(arguments),)))


def make_dispatcher(function: Callable[..., object], **options: object) -> "Dispatcher":
    """Wrap a function for Numba with our options, after teaching Numba our types, operations and helpers."""
    import numba

    from connectx_agent.jit.extensions import instructions, int128, lanes, network_arithmetic  # noqa: F401
    from connectx_agent.jit.numba_internals import functions, spans  # noqa: F401

    while unregistered_helpers:
        functions.register_helper(unregistered_helpers.pop(0))
    usual = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(**usual | options)(function)  # type: ignore[no-any-return]
