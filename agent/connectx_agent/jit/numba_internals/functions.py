"""Letting compiled code call our functions: helpers, written in Python, and operations with an emitter.

Numba needs two things for each. It *types* a call, which is to find its signature from the arguments' types,
and it *lowers* the call, which is to write its LLVM instructions.

Numba would optimise and assemble each helper on its own, and again inside every caller up the chain, so that
compiling took twice as long. Here a helper is only translated to LLVM, and its kernel does the rest.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

from llvmlite.ir import IRBuilder, Module, Value
from numba import extending, types
from numba.core import compiler
from numba.core.base import BaseContext
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing import Signature, templates

from connectx_agent.jit.decorators import Function, Helper

ANY_ARGUMENTS = types.VarArg(types.Any)


def declare(function: object, signature_for: Callable[..., Signature | None]) -> None:
    """Type calls of `function` as `signature_for(*argument_types)`, which is None where they do not apply."""
    members = {"key": staticmethod(function), "generic": lambda _, arguments, __: signature_for(*arguments)}  # type: ignore[arg-type]
    template = templates.infer(type("Template", (templates.AbstractTemplate,), members))
    templates.infer_global(function, types.Function(template))


def _as_words(argument_types: Iterable[types.Type]) -> tuple[types.Type, ...]:
    """Make every integer a word and no constant a type of its own, so that few variants are compiled."""
    return tuple(
        types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind) for kind in argument_types
    )


def emits(
    function: object, result: types.Type | dict[types.Type, types.Type] = types.int64
) -> Callable[[Function], Function]:
    """Make the decorated emitter the compiled form of `function`. An array reaches it as a pointer.

    `result` is the type that the function returns, or that type for each type of its first argument.
    """

    def signature_for(*argument_types: types.Type) -> Signature:
        words = _as_words(argument_types)
        returned = result[words[0]] if isinstance(result, dict) else result
        return returned(*words)

    def register(emit: Function) -> Function:
        def lower(
            context: BaseContext, builder: IRBuilder, signature: Signature, values: Sequence[Value]
        ) -> Value:
            arguments = (
                context.make_helper(builder, kind, value).data if hasattr(kind, "dtype") else value
                for kind, value in zip(signature.args, values, strict=True)
            )
            return emit(builder, *arguments) or context.get_dummy_value()

        extending.lower_builtin(function, ANY_ARGUMENTS)(lower)
        return emit

    declare(function, signature_for)
    return register


def register_helper(helper: Helper) -> None:
    """Let compiled code call a helper, which is translated once for each kind of arguments."""

    def lower(
        context: BaseContext, builder: IRBuilder, signature: Signature, values: Sequence[Value]
    ) -> Value:
        translated = _translate(helper, signature.args)
        context.add_linking_libs([translated.library, *translated.library.callees])
        return context.call_internal(builder, translated.fndesc, signature, values)

    declare(helper.function, lambda *argument_types: _translate(helper, _as_words(argument_types)).signature)
    extending.lower_builtin(helper.function, ANY_ARGUMENTS)(lower)


@cache
def _translate(helper: Helper, argument_types: tuple[types.Type, ...]) -> compiler.CompileResult:
    """Translate a helper to LLVM, without optimising it."""
    body = helper.body or getattr(argument_types[0].instance_class, helper.function.__name__)
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt = False
    flags.error_model = "numpy"
    flags.forceinline = helper.is_inlined
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _UnoptimisedLibrary(target.codegen(), body.__name__)
    return compiler.compile_extra(typing, target, body, argument_types, None, flags, {}, library)


class _UnoptimisedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Numba's container of LLVM code, with linking, optimising and assembling switched off."""

    def __init__(self, codegen: object, name: str) -> None:
        super().__init__(codegen, name)
        # Those of the helpers that it calls. In order, since the linker drops what nothing has asked for yet.
        self.callees: dict[JITCodeLibrary, None] = {}

    def add_linking_library(self, library: JITCodeLibrary) -> None:
        self.callees[library] = None

    def _optimize_functions(self, module: Module) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
