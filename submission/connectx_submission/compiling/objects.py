"""Compile the kernels of a submission into an object file for each processor level.

It runs as a process of its own. Each kernel gets an entry that reads its arguments from a row of words, as
`connectx_agent.jit.machine_code` writes them.
"""

import re
import sys
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending, types

from connectx_agent.alphabeta import Style, advance_deepening, make_deepening
from connectx_agent.jit import LEVELS, entry_name, inline, make_dispatcher
from connectx_agent.mcts import (
    deliver_leaves,
    gather_leaves,
    make_evaluator,
    make_leaves,
    make_settings,
    make_tree,
    run_iterations,
    slide_subtree,
)
from connectx_agent.play import make_options
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_agent.solver import Solver, advance_proof

_BOARDS = (STANDARD, Geometry(8, 9, 5), Geometry(12, 13, 5))  # One word, two words, and larger.
_WORDS = types.CPointer(types.int64)


def _example_calls() -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Only the types count. Sizes and options are values, so these serve every board and player."""
    tree, settings = make_tree(1, 1, 1, 1, True), make_settings(make_options("search"), 1)
    rollouts, network = (make_evaluator(make_options(name), STANDARD) for name in ("search", "learned"))
    yield slide_subtree, (tree.nodes, tree.guidance, 0, np.zeros(1, np.int32))
    for geometry in _BOARDS:
        board = Game(geometry).board()
        yield run_iterations, (tree, board, settings, rollouts, 0, False)
        if geometry.words:
            yield run_iterations, (tree, board, settings, network, 0, False)
            yield gather_leaves, (tree, board, settings, make_leaves(geometry), 0, False)
            yield deliver_leaves, (tree, board, settings, make_leaves(geometry), 0)
            yield advance_proof, (Solver(geometry).proof, board, 0, 0)
            yield advance_deepening, (make_deepening(geometry), board, 0, Style(), 0, 0)


def _read_value(context: Any, builder: Any, kind: Any, next_word: Callable[[], Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        fields = [_read_value(context, builder, field, next_word) for field in kind]
        return context.make_tuple(builder, kind, fields)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data, length = builder.inttoptr(next_word(), array.data.type), next_word()
        size = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        context.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()
    wanted = context.get_value_type(kind)
    if isinstance(kind, types.Float):
        return builder.bitcast(next_word(), wanted)
    if wanted.width <= 64:
        return builder.trunc(next_word(), wanted)
    low, high = builder.zext(next_word(), wanted), builder.zext(next_word(), wanted)
    return builder.or_(low, builder.shl(high, wanted(64)))


def _entry_module(kernel: Any, example: tuple[Any, ...]) -> Any:
    kinds, body = types.Tuple([numba.typeof(each) for each in example]), kernel.__wrapped__

    @extending.intrinsic  # type: ignore[untyped-decorator]
    def arguments(_: Any, words: Any) -> Any:
        def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
            places = (builder.gep(values[0], [ir.IntType(64)(index)]) for index in count())
            return _read_value(context, builder, kinds, lambda: builder.load(next(places)))

        return kinds(words), emit

    dispatcher = make_dispatcher(lambda words: body(*arguments(words)), no_cpython_wrapper=True)
    dispatcher.compile((_WORDS,))
    module = binding.parse_assembly(dispatcher.inspect_llvm((_WORDS,)))
    own_name = dispatcher.overloads[_WORDS,].fndesc.mangled_name
    for value in (*module.functions, *module.global_variables):
        if value.name == own_name:
            value.name = entry_name(kernel, example)
        elif not value.is_declaration:
            value.linkage = "internal"
    return module


def object_files(calls: list[tuple[Any, tuple[Any, ...]]]) -> dict[str, bytes]:
    for kernel in dict.fromkeys(kernel for kernel, _ in calls):
        inline(kernel.__wrapped__)
    whole, *others = (_entry_module(*call) for call in calls)
    for module in others:
        whole.link_in(module)
    # Then the level alone decides which instructions are used, whatever the code was optimised for.
    assert not re.search(r'llvm\.x86\.|"target-(cpu|features)"', str(whole))
    target = binding.Target.from_triple("x86_64-unknown-linux-gnu")
    machines = {
        level: target.create_target_machine(level, opt=3, reloc="pic", codemodel="small") for level in LEVELS
    }
    # From text, since LLVM has crashed on the order in which a module in memory lists a value's uses.
    return {
        level: machine.emit_object(binding.parse_assembly(str(whole))) for level, machine in machines.items()
    }


if __name__ == "__main__":
    for level, code in object_files(list(_example_calls())).items():
        Path(sys.argv[1], level).write_bytes(code)
