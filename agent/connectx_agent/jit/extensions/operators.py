"""Teaching Numba a type of our own, and Python's operators on it."""

import operator
from collections.abc import Callable

from llvmlite import ir
from numba import extending, types
from numba.core.typing import Signature

from connectx_agent.jit.numba_internals.functions import declare


class MachineType(types.Type):  # type: ignore[misc]
    """A type of Numba's whose values are plain values of one LLVM type."""

    def __init__(self, name: str, llvm_type: ir.Type) -> None:
        super().__init__(name)
        self.llvm_type = llvm_type
        extending.register_model(type(self))(
            lambda manager, own: extending.models.PrimitiveModel(manager, own, own.llvm_type)
        )


def define_operator(
    function: Callable[..., object], signature: Signature, emit: Callable[..., ir.Value]
) -> None:
    """Compile an operator such as `operator.and_`, and its in-place form, as `emit(builder, *operands)`."""

    def signature_for(*given: types.Type) -> Signature | None:
        pairs = zip(given, signature.args, strict=False)
        fits = all(kind == wanted or wanted.can_convert_from(None, kind) for kind, wanted in pairs)
        has_own_type = any(isinstance(kind, MachineType) for kind in given)
        return signature if fits and has_own_type else None

    in_place = getattr(operator, f"__i{function.__name__.rstrip('_')}__", function)
    for form in dict.fromkeys([function, in_place]):
        declare(form, signature_for)
        extending.lower_builtin(form, *signature.args)(lambda _, builder, __, values: emit(builder, *values))
