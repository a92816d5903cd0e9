"""Compiling through Numba's public interface alone, for a release of Numba that breaks linking.py."""

from collections.abc import Callable
from typing import Any

_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def make_dispatcher(function: Callable[..., Any]) -> Any:
    import numba

    return numba.njit(nogil=True, **_OPTIONS)(function)


def types_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    import numba

    return tuple(map(numba.typeof, arguments))


def register_helper(function: Any, body_for: Callable[..., Any], force_inline: bool) -> None:
    from numba import extending

    options = _OPTIONS | {"forceinline": force_inline}
    extending.overload(function, jit_options=options, strict=False)(body_for)


def register_instruction(function: Any, emit: Callable[..., Any], keeps_width: bool) -> None:
    from numba import extending, types

    @extending.intrinsic  # type: ignore[untyped-decorator]
    def on_words(_: Any, kinds: Any) -> Any:
        words = [types.int64 if isinstance(kind, types.Integer) else kind for kind in kinds]
        signature = (words[0] if keeps_width else types.int64)(types.BaseTuple.from_types(words))
        return signature, lambda _, builder, __, values: emit(
            builder, *(builder.extract_value(values[0], index) for index in range(len(words)))
        )

    register_helper(function, lambda *_: lambda *words: on_words(words), force_inline=True)


def register_routine(function: Any, lower: Callable[..., Any], gives_word: bool) -> None:
    from numba import extending, types

    @extending.intrinsic  # type: ignore[untyped-decorator]
    def on_values(_: Any, kinds: Any) -> Any:
        def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
            return lower(
                context,
                builder,
                kinds,
                [builder.extract_value(values[0], index) for index in range(len(kinds))],
            )

        return (types.int64 if gives_word else types.void)(kinds), emit

    register_helper(function, lambda *_: lambda *values: on_values(values), force_inline=True)
