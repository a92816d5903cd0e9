"""Making a user's function fail, where Numba would let it crash the process, read amiss or never return.

Numba's own options check the upper bound of each index, and each division. This adds two checks. A view of
the position refuses a negative index, and each loop counts its steps. native.py has the Python forms.
"""

import operator
from collections.abc import Sequence

from llvmlite.ir import IntType, IRBuilder, Value
from numba import extending, types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.base import BaseContext
from numba.core.compiler import CompilerBase, DefaultPassBuilder, StateDict
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.typing import Signature
from numba.core.untyped_passes import ReconstructSSA

from connectx_agent.jit.native import MAX_STEPS, read_only_view
from connectx_agent.jit.numba_internals.functions import ANY_ARGUMENTS, declare, emits

_WORD = IntType(64)
_HAS_RAISED = IntType(32)(-1)  # A status, which each of Numba's functions returns and its caller passes on.


def _fail_if(builder: IRBuilder, condition: Value) -> None:
    with builder.if_then(condition, likely=False):
        builder.ret(_HAS_RAISED)


class _ViewType(types.Array):  # type: ignore[misc]
    """The type of a read-only view of words. A row or a slice of one is such a view too."""

    def __init__(self, ndim: int) -> None:
        super().__init__(types.int64, ndim, "A", readonly=True)

    def copy(self, ndim: int | None = None, **_: object) -> "_ViewType":
        return _ViewType(self.ndim if ndim is None else ndim)


def _make_view(
    context: BaseContext, builder: IRBuilder, signature: Signature, values: Sequence[Value]
) -> Value:
    storage, start, shape = values
    view = context.make_array(signature.return_type)(context, builder)
    _, *inner_sizes = cgutils.unpack_tuple(builder, shape)  # It has one dimension or two.
    strides = [*(builder.mul(size, _WORD(8)) for size in inner_sizes), _WORD(8)]
    data = builder.gep(storage, [start])
    context.populate_array(view, data=data, shape=shape, strides=strides, itemsize=_WORD(8), meminfo=None)
    return view._getvalue()


def _get_item(
    context: BaseContext, builder: IRBuilder, signature: Signature, values: Sequence[Value]
) -> Value:
    """Fail on a negative index, and leave the rest to Numba's indexing of arrays."""
    view_type, index_type = signature.args
    parts = [(index_type, values[1])]
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(index_type, cgutils.unpack_tuple(builder, values[1]), strict=True))
    for kind, index in parts:
        if isinstance(kind, types.Integer):
            _fail_if(builder, cgutils.is_neg_int(builder, index))
    array_type = types.Array(types.int64, view_type.ndim, "A", readonly=True)
    return context.get_function(operator.getitem, signature.return_type(array_type, index_type))(
        builder, values
    )


extending.register_model(_ViewType)(extending.models.ArrayModel)
declare(read_only_view, lambda *kinds: _ViewType(len(kinds[2]))(*map(types.unliteral, kinds)))
extending.lower_builtin(read_only_view, ANY_ARGUMENTS)(_make_view)
extending.lower_builtin(operator.getitem, _ViewType, types.Integer)(_get_item)
extending.lower_builtin(operator.getitem, _ViewType, types.BaseTuple)(_get_item)


def _count_step() -> None:
    """Fail once this place has been passed MAX_STEPS times in the present call. It exists only compiled."""


@emits(_count_step, types.void)
def _emit_count(builder: IRBuilder) -> None:
    counter = cgutils.alloca_once(builder, _WORD)  # It starts at 0.
    steps = builder.add(builder.load(counter), _WORD(1))
    builder.store(steps, counter)
    _fail_if(builder, builder.icmp_signed(">", steps, _WORD(MAX_STEPS)))


@register_pass(mutates_CFG=False, analysis_only=False)
class _CountSteps(FunctionPass):  # type: ignore[misc]
    """Puts a call of `_count_step` at the top of each loop."""

    _name = "connectx_count_steps"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: StateDict) -> bool:
        blocks = state.func_ir.blocks
        for label in compute_cfg_from_blocks(blocks).loops():
            scope, place = blocks[label].scope, blocks[label].loc
            function = scope.redefine("$count_step", place)
            call = ir.Expr.call(function, (), (), place)
            blocks[label].prepend(ir.Assign(call, scope.redefine("$counted", place), place))
            blocks[label].prepend(ir.Assign(ir.Global("count_step", _count_step, place), function, place))
        return True


class _Compiler(CompilerBase):  # type: ignore[misc]
    """Numba's usual passes, and `_CountSteps`."""

    def define_pipelines(self) -> list[PassManager]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_CountSteps, ReconstructSSA)
        passes.finalize()
        return [passes]


SAFE_OPTIONS = {"boundscheck": True, "error_model": "python", "pipeline_class": _Compiler}
