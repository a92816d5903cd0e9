"""A user's function of four integers as machine code of its own, which kernels call by its address.

So no kernel is ever compiled for it, and nothing of it is kept on disk.
"""

import json
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from connectx_agent.jit.backend import (
    MACHINE_CODE,
    NUMBA,
    CompileError,
    current_backend,
    import_numba,
    step_down,
)
from connectx_agent.jit.decorators import float_instruction, make_dispatcher
from connectx_agent.jit.machine_code import load_image, package_data

NATIVE_FILE = (
    "own_functions.json"  # In a submission: by name, the `code` in hexadecimal, `imports` and `entry`.
)


def _emit_call(builder: Any, address: Any, *words: Any) -> Any:
    """Numba's convention: a status comes back, and the result and any exception go where two pointers say."""
    from llvmlite import ir

    number, status = ir.DoubleType(), ir.IntType(32)
    with builder.goto_entry_block():
        result, exception = builder.alloca(number), builder.alloca(address.type)
    kind = ir.FunctionType(status, [result.type, exception.type, *(word.type for word in words)])
    failure = builder.call(builder.inttoptr(address, kind.as_pointer()), [result, exception, *words])
    return builder.select(
        builder.icmp_signed("==", failure, status(0)), builder.load(result), number(math.nan)
    )


@float_instruction(_emit_call)
def call_native(address: Any, first: int, second: int, third: int, fourth: int) -> float:
    """An exception gives NaN. Interpreted, the address is the function itself."""
    try:
        return float(address(first, second, third, fourth))
    except Exception:
        return math.nan


@cache
def carried_address(name: str) -> int | None:
    carried = json.loads(package_data("connectx_agent", NATIVE_FILE) or b"{}")
    if current_backend() != MACHINE_CODE or name not in carried:
        return None
    image = carried[name]
    return load_image(bytes.fromhex(image["code"]), image["imports"]) + int(image["entry"])


def compile_native(make: Callable[[Callable[..., Any]], Callable[..., float]]) -> tuple[Any, int]:
    """Compile what `make` returns, which gets the decorator for its helpers.

    Get Numba's result and the address.
    """
    try:
        numba = import_numba()
    except (Exception, SystemExit) as error:
        step_down(NUMBA, error)
        raise CompileError("a function of your own cannot be compiled here") from error
    bare = partial(make_dispatcher, no_cpython_wrapper=True)  # A wrapper needs data that a submission lacks.
    dispatcher = bare(make(partial(bare, forceinline=True)))
    dispatcher.compile(numba.float64(*[numba.int64] * 4))
    (compiled,) = dispatcher.overloads.values()
    return compiled, int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
