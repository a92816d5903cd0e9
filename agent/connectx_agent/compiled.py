"""Decorators and storage for compiled code. Everything written with them also runs as plain Python.

Compiled code keeps to three rules, so that both ways give the same answers:

- every integer is a signed 64-bit word, and only non-negative words are shifted right;
- storage comes from `records`, `words` or `lookup_table`;
- nothing allocates, which lets us switch off Numba's reference counting.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from connectx_agent.installed import disk_cache_tag
from connectx_agent.linking import register_helper, register_instruction

try:
    import numba
    from numba.core.compiler_lock import global_compiler_lock
except (ImportError, OSError):  # Missing, or at odds with NumPy or its own LLVM.
    COMPILED = False
else:
    COMPILED = not numba.config.DISABLE_JIT

Function = TypeVar("Function", bound=Callable[..., Any])
# NumPy arrays when compiled, lists otherwise.
Records: TypeAlias = Any
Record: TypeAlias = Any
Words: TypeAlias = Any


# Numba keeps whatever is registered with it. A submission is executed again for every episode, and those
# later copies, which never compile, must not pile up there.
_registrations: list[Callable[[], object]] = []


def before_compiling(register: Callable[[], object]) -> None:
    _registrations.append(register)


def kernel(function: Function) -> Function:
    """Mark an entry point: compiled on its first call from Python, and cached on disk where possible."""
    if not COMPILED:
        return function
    dispatcher = numba.njit(nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)(function)
    if tag := disk_cache_tag():
        function.__qualname__ += f"_{tag}"  # Numba names its cache files after this.
        with suppress(RuntimeError, OSError):  # No folder is writable.
            dispatcher.enable_caching()
    compile_signature = dispatcher.compile

    def register_and_compile(signature: Any) -> Any:
        with global_compiler_lock:
            while _registrations:
                _registrations.pop(0)()
            collecting = gc.isenabled()
            gc.disable()  # Compiling makes millions of objects, and each collection scans the host's too.
            try:
                return compile_signature(signature)
            finally:
                if collecting:
                    gc.enable()

    dispatcher.compile = register_and_compile
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Mark a function that is inlined into kernels. Called from Python, it stays Python."""
    before_compiling(lambda: register_helper(function, lambda *_: function, force_inline=True))
    return function


def outline(function: Function) -> Function:
    """Like `inline`, for rarer paths that should not bloat their callers."""
    before_compiling(lambda: register_helper(function, lambda *_: function, force_inline=False))
    return function


def dispatched(function: Function) -> Function:
    """Compile `function(board, ...)` as the method of the same name on the board's own class."""

    def method_of(board: Any, *_: Any) -> Any:
        return getattr(board.instance_class, function.__name__)

    before_compiling(lambda: register_helper(function, method_of, force_inline=True))
    return function


def instruction(emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile a function of words as the LLVM code that `emit(builder, *words)` writes."""

    def mark(function: Function) -> Function:
        before_compiling(lambda: register_instruction(function, emit))
        return function

    return mark


def move_record(array: Records, source: int, target: int) -> None:
    """Put a record in another slot. What is left in `source` is unspecified."""
    array[source], array[target] = array[target], array[source]


def _copy_record(array: Records, source: int, target: int) -> None:
    array[target] = array[source]


before_compiling(lambda: register_helper(move_record, lambda *_: _copy_record, force_inline=True))


def records(layout: Any, count: int) -> Records:
    """Allocate zeroed, mutable records. Memory is only taken as it is touched.

    `layout` is a NamedTuple whose fields are annotated with NumPy types.
    """
    fields = [(name, hint.__metadata__[0]) for name, hint in layout.__annotations__.items()]
    if COMPILED:
        return np.zeros(count, np.dtype((np.record, np.dtype(fields, align=True))))
    record = type(layout.__name__, (), dict.fromkeys(layout._fields, 0))
    return [record() for _ in range(count)]


def read_records(layout: Any, array: Records, start: int, stop: int) -> list[Any]:
    """Copy records out as `layout` tuples of built-in numbers."""
    if COMPILED:
        return list(map(layout._make, array[start:stop].tolist()))
    return [layout._make(getattr(record, name) for name in layout._fields) for record in array[start:stop]]


def words(count: int) -> Words:
    """Allocate zeroed signed 64-bit words."""
    return np.zeros(count, np.int64) if COMPILED else [0] * count


def lookup_table(values: "np.ndarray[Any, Any]") -> Words:
    return values if COMPILED else values.tolist()
