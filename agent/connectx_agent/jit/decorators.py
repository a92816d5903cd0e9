"""Decorators for compiled code. Everything written with them also runs as plain Python.

Compiled code keeps to three rules, so that both ways give the same answers:

- every integer is a signed 64-bit word, and only non-negative words are shifted right;
- storage comes from storage.py;
- nothing allocates, which lets us switch off Numba's reference counting.
"""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, cast

from connectx_agent.jit.backend import (
    MACHINE_CODE,
    NUMBA,
    PLAIN,
    CompileError,
    Function,
    before_compiling,
    current_backend,
    import_numba,
    status_line,
    step_down,
    unregistered,
)
from connectx_agent.jit.machine_code import is_submission, machine_entry
from connectx_agent.jit.numba_internals import helper_functions
from connectx_agent.jit.numba_internals.disk_cache import cache_on_disk

_dispatchers: list[object] = []  # They own what Numba compiles.
_compiling = threading.RLock()


def make_dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    import numba

    while unregistered:
        unregistered.pop(0)()
    return numba.njit(_nrt=False, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def kernel(function: Function) -> Function:
    """Mark an entry point: taken from the shipped machine code, or else compiled and cached on disk.

    Only the class of a tuple and of its first field may vary between calls. Arrays must keep their type and
    be contiguous: checking every field, as Numba would, takes longer than many calls do.
    """
    compiled: dict[object, Callable[..., Any]] = {}

    @wraps(function)
    def run(*arguments: Any) -> Any:
        if current_backend() == PLAIN:
            return function(*arguments)
        kinds = tuple([(type(each), type(each[0])) for each in arguments if isinstance(each, tuple)])
        if kinds not in compiled:
            compiled[kinds] = _entry(function, arguments)
        return compiled[kinds](*arguments)

    return cast(Function, run)


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., Any]:
    numba = import_numba()
    _dispatchers.append(dispatcher := make_dispatcher(function, nogil=True))
    if not is_submission():  # A submission writes nothing.
        cache_on_disk(dispatcher)
    return cast(Callable[..., Any], dispatcher.compile(tuple(map(numba.typeof, arguments))))


def _entry(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., Any]:
    with _compiling:
        if current_backend() == MACHINE_CODE and (entry := machine_entry(function, arguments)):
            return entry
        if current_backend() != PLAIN:
            try:
                return _compile(function, arguments)
            except Exception as error:
                step_down(NUMBA, error)
        raise CompileError(f"{function.__name__} cannot be compiled here. {status_line()}")


def _helper(function: Function, body_for: Callable[..., Any], force_inline: bool) -> Function:
    before_compiling(lambda: helper_functions.register_helper(function, body_for, force_inline))
    return function


def inline(function: Function) -> Function:
    """Mark a function that is inlined into kernels. Called from Python, it stays Python."""
    return _helper(function, lambda *_: function, force_inline=True)


def outline(function: Function) -> Function:
    """Like `inline`, for rarer paths that should not bloat their callers."""
    return _helper(function, lambda *_: function, force_inline=False)


def dispatched(function: Function) -> Function:
    """Compile `function(first, ...)` as the method of the same name on its first argument's class."""
    return _helper(function, lambda board, *_: getattr(board.instance_class, function.__name__), True)


def compiled_as(body: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a function another body for compiled code, where no one body suits both ways."""
    return lambda function: _helper(function, lambda *_: body, force_inline=True)


def _emitted(emit: Callable[..., Any], result: str) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        before_compiling(lambda: helper_functions.register_emitted(function, emit, result))
        return function

    return mark


def instruction(emit: Callable[..., Any], keeps_width: bool = False) -> Callable[[Function], Function]:
    """Compile a function as the LLVM code that `emit(builder, *arguments)` writes. Arrays arrive as pointers.

    Its result is one word or, with `keeps_width`, as wide as its first argument.
    """
    return _emitted(emit, "first" if keeps_width else "int64")


def float_instruction(emit: Callable[..., Any]) -> Callable[[Function], Function]:
    return _emitted(emit, "float64")


def array_routine(emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like `instruction`, with no result."""
    return _emitted(emit, "void")
