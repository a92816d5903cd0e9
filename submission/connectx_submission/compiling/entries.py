"""Making an *entry*: one kernel for one kind of arguments, with two doors from Python in front of it.

The outer door is written here in LLVM. It reads the tuple of arguments into a row of words, through Python's
stable interface, and lets go of the interpreter. The inner door is compiled by Numba, and makes the kernel's
arguments of those words. In the row, an array is its address and its length, and a 128-bit integer its low
word and its high word. Handing the kernel a hundred plain arguments instead made slower code.
"""

from collections.abc import Callable, Iterator
from itertools import count

import numba
import numpy as np
from llvmlite import binding, ir
from llvmlite.ir import IRBuilder, Value
from numba import extending, types
from numba.core.base import BaseContext
from numba.core.cgutils import alloca_once_value, get_or_insert_function, is_null, pack_array
from numba.core.compiler import CompileResult
from numba.core.typing import Context

from connectx_agent.jit import OBJECT_HEADER_BYTES, Arguments, Int128, entry_name, lean, make_dispatcher

# LLVM cuts names at 1,024 characters as it reads text, and then takes two blocks that begin alike for one.
# Numba's names spell out every type, so ours are longer.
binding.set_option("", f"-non-global-value-max-name-size={2**30}")

_WORD = ir.IntType(64)  # Pointers pass as words too.
_C_INT = ir.IntType(32)
_ARRAY_DATA, _ARRAY_SHAPE = OBJECT_HEADER_BYTES, OBJECT_HEADER_BYTES + 16  # As in NumPy's PyArrayObject.


def entry_module(kernel: Callable[..., object], example: Arguments) -> binding.ModuleRef:
    """Compile a kernel for arguments like the example's. Only the outer door is public."""
    name = entry_name(kernel, example)
    inner_name = f"{name}.inner"
    module = module_of(_compile_inner_door(kernel, example), inner_name)
    module.link_in(_outer_door(name, inner_name, example))
    module.get_function(inner_name).linkage = "internal"
    return module


def module_of(compiled: CompileResult, name: str) -> binding.ModuleRef:
    """Return what Numba has compiled as an LLVM module, in which only that function is public, as `name`."""
    module = binding.parse_assembly(compiled.library.get_llvm_str())
    for value in (*module.functions, *module.global_variables):
        if value.name == compiled.fndesc.mangled_name:
            value.name = name
        elif not value.is_declaration:
            value.linkage = "internal"
    return module


def _outer_door(name: str, inner_name: str, example: Arguments) -> binding.ModuleRef:
    """Write the function that takes Python's tuple of arguments, and returns the kernel's result."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(_WORD, [_WORD]), name)
    builder = IRBuilder(function.append_basic_block())
    words = list(_words_of(builder, function.args[0], example))
    row = alloca_once_value(builder, pack_array(builder, words))
    result = alloca_once_value(builder, _WORD(0))
    exception = builder.alloca(_WORD)
    with builder.if_then(is_null(builder, _call(builder, "PyErr_Occurred", _WORD))):
        thread_state = _call(builder, "PyEval_SaveThread", _WORD)
        status = _call(builder, inner_name, _C_INT, result, exception, row)
        _call(builder, "PyEval_RestoreThread", ir.VoidType(), thread_state)
        with builder.if_then(builder.icmp_signed(">", status, _C_INT(0))):  # The kernel raised.
            _call(builder, "PyErr_BadArgument", _C_INT)
    builder.ret(builder.load(result))
    return binding.parse_assembly(str(module))


def _call(builder: IRBuilder, name: str, result: ir.Type, *arguments: Value) -> Value:
    """Emit a call of a function that lies outside the module."""
    function_type = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(get_or_insert_function(builder.module, function_type, name), arguments)


def _word_at(builder: IRBuilder, address: Value, offset: int) -> Value:
    return builder.load(builder.inttoptr(builder.add(address, _WORD(offset)), _WORD.as_pointer()))


def _words_of(builder: IRBuilder, given: Value, example: object) -> Iterator[Value]:
    """Emit the reading of a Python object that is like the example, and yield its words."""
    match example:
        case tuple():
            for index, field in enumerate(example):
                yield from _words_of(
                    builder, _call(builder, "PyTuple_GetItem", _WORD, given, _WORD(index)), field
                )
        case np.ndarray():
            yield _word_at(builder, given, _ARRAY_DATA)
            yield _word_at(builder, _word_at(builder, given, _ARRAY_SHAPE), 0)
        case float():
            yield builder.bitcast(_call(builder, "PyFloat_AsDouble", ir.DoubleType(), given), _WORD)
        case bool():
            yield builder.zext(_call(builder, "PyObject_IsTrue", _C_INT, given), _WORD)
        case Int128():
            distance = _call(builder, "PyLong_FromLong", _WORD, _WORD(64))
            upper = _call(builder, "PyNumber_Rshift", _WORD, given, distance)
            for number in (given, upper):
                yield _call(builder, "PyLong_AsUnsignedLongLongMask", _WORD, number)
            for temporary in (distance, upper):
                _call(builder, "Py_DecRef", ir.VoidType(), temporary)
        case _:
            yield _call(builder, "PyLong_AsLongLong", _WORD, given)


def _compile_inner_door(kernel: Callable[..., object], example: Arguments) -> CompileResult:
    """Compile the function that takes the row of words, and calls the kernel."""
    dispatcher = make_dispatcher(lambda row: kernel(*read_arguments(row)), no_cpython_wrapper=True)

    @extending.intrinsic  # type: ignore[untyped-decorator]
    def read_arguments(typing: Context, row: types.Type) -> object:
        with_spans = typing.resolve_function_type(lean, [numba.typeof(example)], {}).return_type

        def lower(context: BaseContext, builder: IRBuilder, _: object, values: list[Value]) -> Value:
            words = (builder.load(builder.gep(values[0], [_WORD(index)])) for index in count())
            return _value_of(context, builder, with_spans, words)

        return with_spans(row), lower

    signature = (types.CPointer(types.int64),)
    dispatcher.compile(signature)
    return dispatcher.overloads[signature]


def _value_of(context: BaseContext, builder: IRBuilder, kind: types.Type, words: Iterator[Value]) -> Value:
    """Undo `_words_of`: emit the making of one of Numba's values from the next words."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(
            builder, kind, [_value_of(context, builder, field, words) for field in kind]
        )
    wanted = context.get_value_type(kind)
    if hasattr(kind, "dtype"):  # A span.
        return context.make_tuple(
            builder, kind, [builder.inttoptr(next(words), wanted.elements[0]), next(words)]
        )
    if isinstance(kind, types.Float):
        return builder.bitcast(next(words), wanted)
    if wanted.width <= 64:
        return builder.trunc(next(words), wanted)
    low = builder.zext(next(words), wanted)
    high = builder.zext(next(words), wanted)
    return builder.or_(low, builder.shl(high, wanted(64)))
