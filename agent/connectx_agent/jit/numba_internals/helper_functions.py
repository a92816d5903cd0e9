"""Helpers that Numba only translates, leaving optimisation and machine code to the kernel that calls them.

Numba would optimise and assemble each helper on its own, and again inside every caller up the chain. With
some sixty small functions, compiling then takes twice as long.
"""

from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def _helper_library_class() -> Any:
    from numba.core.codegen import JITCodeLibrary

    class HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
        def __init__(self, codegen: Any, name: str) -> None:
            super().__init__(codegen, name)
            self.callees: dict[Any, None] = {}  # In order: the linker drops what nothing has asked for yet.

        def add_linking_library(self, library: Any) -> None:
            self.callees[library] = None

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            return

        def _finalize_final_module(self) -> None:
            self._finalized = True

    return HelperLibrary


@cache
def _translate(function: Callable[..., Any], argument_types: tuple[Any, ...], force_inline: bool) -> Any:
    from numba.core import compiler
    from numba.core.registry import cpu_target

    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", force_inline
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _helper_library_class()(target.codegen(), function.__name__)
    return compiler.compile_extra(typing, target, function, argument_types, None, flags, {}, library)


def declare(function: Any, signature_for: Callable[..., Any]) -> None:
    """Type calls of `function` as `signature_for(*argument_types)`, which is None where they do not apply."""
    from numba import types
    from numba.core.typing import templates

    members = {"key": staticmethod(function), "generic": lambda _, arguments, __: signature_for(*arguments)}
    template = templates.infer(type("Template", (templates.AbstractTemplate,), members))
    templates.infer_global(function, types.Function(template))


def _as_words(kinds: Any) -> tuple[Any, ...]:
    from numba import types

    return tuple(types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind) for kind in kinds)


def register_helper(function: Any, body_for: Callable[..., Any], force_inline: bool) -> None:
    """Let compiled code call `function`, as the Python function that `body_for(*argument_types)` returns."""
    from numba import extending, types

    def translated(argument_types: Any) -> Any:
        words = _as_words(argument_types)
        return _translate(body_for(*words), words, force_inline)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        helper = translated(signature.args)
        context.add_linking_libs([helper.library, *helper.library.callees])
        return context.call_internal(builder, helper.fndesc, signature, arguments)

    declare(function, lambda *argument_types: translated(argument_types).signature)
    extending.lower_builtin(function, types.VarArg(types.Any))(call)


def register_emitted(function: Any, emit: Callable[..., Any], result: str) -> None:
    """`result` names a type of Numba's, or is "first" for that of the first argument."""
    from numba import extending, types

    def signature_for(*kinds: Any) -> Any:
        words = _as_words(kinds)
        return (words[0] if result == "first" else getattr(types, result))(*words)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = (
            context.make_helper(builder, kind, value).data if hasattr(kind, "dtype") else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        value = emit(builder, *arguments)
        return context.get_dummy_value() if result == "void" else value

    declare(function, signature_for)
    extending.lower_builtin(function, types.VarArg(types.Any))(lower)
