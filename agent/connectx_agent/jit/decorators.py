"""Decorators for compiled code. Everything written with them also runs as plain Python.

Compiled code keeps to three rules, so that both ways give the same answers:

- every integer is a signed 64-bit word, and only non-negative words are shifted right;
- storage comes from storage.py;
- nothing allocates, which lets us switch off Numba's reference counting.
"""

import gc
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, cast

from connectx_agent.jit import linking, public
from connectx_agent.jit.backend import LEAN, PLAIN, PUBLIC, Function, current_backend, step_down
from connectx_agent.jit.disk_cache import cache_on_disk

# Helpers are made known to Numba only when a kernel is first called, so that importing stays quick.
_unregistered: dict[int, list[Callable[[], object]]] = {LEAN: [], PUBLIC: []}
_dispatchers: list[object] = []  # They own the machine code.
_compiling = threading.RLock()


def before_compiling(lean: Callable[[], object], otherwise: Callable[[], object]) -> None:
    _unregistered[LEAN].append(lean)
    _unregistered[PUBLIC].append(otherwise)


def _register_helpers(backend: int) -> None:
    while _unregistered[backend]:
        _unregistered[backend].pop(0)()


def kernel(function: Function) -> Function:
    """Mark an entry point: compiled on its first call from Python, and cached on disk where possible.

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
            compiled[kinds] = _compile(function, arguments)
        return compiled[kinds](*arguments)

    return cast(Function, run)


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., Any]:
    with _compiling:
        collecting = gc.isenabled()
        gc.disable()  # Compiling makes millions of objects, and each collection scans the host's too.
        try:
            while True:
                backend = current_backend()
                try:
                    _register_helpers(backend)
                    dispatcher = (linking if backend == LEAN else public).make_dispatcher(function)
                    cache_on_disk(dispatcher, backend)
                    entry = dispatcher.compile(public.types_of(arguments))
                    _dispatchers.append(dispatcher)
                    return cast(Callable[..., Any], entry if backend == LEAN else dispatcher)
                except Exception as error:
                    step_down(error)
        finally:
            if collecting:
                gc.enable()


def _helper(function: Function, body_for: Callable[..., Any], force_inline: bool) -> Function:
    before_compiling(
        lambda: linking.register_helper(function, body_for, force_inline),
        lambda: public.register_helper(function, body_for, force_inline),
    )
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


def instruction(emit: Callable[..., Any], keeps_width: bool = False) -> Callable[[Function], Function]:
    """Compile a function of words as the LLVM code that `emit(builder, *words)` writes.

    Its result is one word or, with `keeps_width`, as wide as its first argument.
    """

    def mark(function: Function) -> Function:
        before_compiling(
            lambda: linking.register_instruction(function, emit, keeps_width),
            lambda: public.register_instruction(function, emit, keeps_width),
        )
        return function

    return mark


def lean_form(register: Callable[[Any], object]) -> Callable[[Function], Function]:
    """Mark a function that `register` makes cheaper to compile, and that otherwise compiles as written."""

    def mark(function: Function) -> Function:
        before_compiling(
            lambda: register(function), lambda: public.register_helper(function, lambda *_: function, True)
        )
        return function

    return mark


def array_routine(emit: Callable[..., Any], gives_word: bool = False) -> Callable[[Function], Function]:
    """Compile a function as what `emit(builder, *arguments)` writes. Arrays arrive there as pointers."""

    def lower(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        pairs = zip(kinds, values, strict=True)
        result = emit(
            builder,
            *(
                context.make_helper(builder, kind, value).data if hasattr(kind, "dtype") else value
                for kind, value in pairs
            ),
        )
        return result if gives_word else context.get_dummy_value()

    def mark(function: Function) -> Function:
        before_compiling(
            lambda: linking.register_routine(function, lower, gives_word),
            lambda: public.register_routine(function, lower, gives_word),
        )
        return function

    return mark
