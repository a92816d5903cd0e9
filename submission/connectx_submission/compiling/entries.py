"""The doors from Python into a kernel's machine code.

The outer one reads the tuple of arguments into a row of words, through Python's stable interface, and lets go
of the interpreter. The inner one is Numba's: it makes the kernel's arguments of those words. An array is its
address and its length there, and a 128-bit integer its low word and its high word.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending, types

from connectx_agent.jit import OBJECT_HEADER_BYTES, Int128, entry_name, make_dispatcher

# LLVM cuts names at 1,024 characters as it reads text, and then takes two blocks that begin alike for one.
# Numba's names spell out every type, so ours are longer.
binding.set_option("", f"-non-global-value-max-name-size={2**30}")

_WORD, _STATUS, _NUMBER = ir.IntType(64), ir.IntType(32), ir.DoubleType()
_ARRAY_DATA, _ARRAY_SHAPE = OBJECT_HEADER_BYTES, OBJECT_HEADER_BYTES + 16  # As in NumPy's PyArrayObject.


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Pointers pass as words."""
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments
    )


def _words_of(builder: Any, given: Any, example: Any) -> Iterator[Any]:
    def word_at(address: Any, offset: int) -> Any:
        return builder.load(builder.inttoptr(builder.add(address, _WORD(offset)), _WORD.as_pointer()))

    if isinstance(example, tuple):
        for index, field in enumerate(example):
            yield from _words_of(
                builder, _call(builder, "PyTuple_GetItem", _WORD, given, _WORD(index)), field
            )
    elif isinstance(example, np.ndarray):
        yield from (word_at(given, _ARRAY_DATA), word_at(word_at(given, _ARRAY_SHAPE), 0))
    elif isinstance(example, float):
        yield builder.bitcast(_call(builder, "PyFloat_AsDouble", _NUMBER, given), _WORD)
    elif isinstance(example, bool):
        yield builder.zext(_call(builder, "PyObject_IsTrue", _STATUS, given), _WORD)
    elif isinstance(example, Int128):
        distance = _call(builder, "PyLong_FromLong", _WORD, _WORD(64))
        upper = _call(builder, "PyNumber_Rshift", _WORD, given, distance)
        yield from [_call(builder, "PyLong_AsUnsignedLongLongMask", _WORD, part) for part in (given, upper)]
        for each in (distance, upper):
            _call(builder, "Py_DecRef", ir.VoidType(), each)
    else:
        yield _call(builder, "PyLong_AsLongLong", _WORD, given)


def _outer_module(name: str, inner: str, example: tuple[Any, ...]) -> Any:
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(_WORD, [_WORD]), name)
    builder = ir.IRBuilder(function.append_basic_block())
    words = list(_words_of(builder, function.args[0], example))
    row, result, exception = builder.alloca(_WORD, len(words)), builder.alloca(_WORD), builder.alloca(_WORD)
    for index, word in enumerate(words):
        builder.store(word, builder.gep(row, [_WORD(index)]))
    builder.store(_WORD(0), result)
    with builder.if_then(builder.icmp_unsigned("==", _call(builder, "PyErr_Occurred", _WORD), _WORD(0))):
        state = _call(builder, "PyEval_SaveThread", _WORD)
        status = _call(builder, inner, _STATUS, result, exception, row)
        _call(builder, "PyEval_RestoreThread", ir.VoidType(), state)
        with builder.if_then(builder.icmp_signed(">", status, _STATUS(0))):  # The kernel raised.
            _call(builder, "PyErr_BadArgument", _STATUS)
    builder.ret(builder.load(result))
    return binding.parse_assembly(str(module))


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


def module_of(compiled: Any, name: str) -> Any:
    """Get what Numba has compiled as an LLVM module, in which only that function is public, as `name`."""
    module = binding.parse_assembly(compiled.library.get_llvm_str())
    for value in (*module.functions, *module.global_variables):
        if value.name == compiled.fndesc.mangled_name:
            value.name = name
        elif not value.is_declaration:
            value.linkage = "internal"
    return module


def entry_module(kernel: Any, example: tuple[Any, ...]) -> Any:
    make_dispatcher(body := kernel.__wrapped__)  # Which makes our types known to Numba.
    kinds = types.Tuple([numba.typeof(each) for each in example])

    @extending.intrinsic  # type: ignore[untyped-decorator]
    def arguments(_: Any, words: Any) -> Any:
        def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
            places = (builder.gep(values[0], [_WORD(index)]) for index in count())
            return _read_value(context, builder, kinds, lambda: builder.load(next(places)))

        return kinds(words), emit

    dispatcher = make_dispatcher(lambda words: body(*arguments(words)), no_cpython_wrapper=True)
    dispatcher.compile(signature := (types.CPointer(types.int64),))
    name = entry_name(kernel, example)
    module = module_of(dispatcher.overloads[signature], f"{name}.inner")
    module.link_in(_outer_module(name, f"{name}.inner", example))
    module.get_function(f"{name}.inner").linkage = "internal"
    return module
