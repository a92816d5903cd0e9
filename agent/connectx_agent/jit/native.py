"""A user's function of four integers as machine code of its own, which kernels call by its address.

So no kernel is ever compiled for it, and nothing of it is kept on disk. `compile_native` makes the code with
Numba, and `carried_address` loads what a submission brought along.
"""

import json
import math
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING

from connectx_agent.jit.backend import (
    MACHINE_CODE,
    NUMBA,
    CompileError,
    current_backend,
    require_numba,
    step_down,
)
from connectx_agent.jit.kernels import make_dispatcher
from connectx_agent.jit.machine_code import load_image
from connectx_agent.jit.package_data import package_data

if TYPE_CHECKING:
    from numba.core.compiler import CompileResult

# In a submission: for each function's name, its `code` in hexadecimal, its `imports` and its `entry`.
NATIVE_FILE = "own_functions.json"


def call_native(address: int, first: int, second: int, third: int, fourth: int) -> float:
    """Call the function at an address. Return NaN if it raises. Interpreted, the address is the function."""
    try:
        return float(address(first, second, third, fourth))  # type: ignore[operator]
    except Exception:
        return math.nan


@cache
def carried_address(name: str) -> int | None:
    """Load a function that this submission carries, and return its address; None if it cannot be had."""
    carried = json.loads(package_data("connectx_agent", NATIVE_FILE) or b"{}")
    if current_backend() != MACHINE_CODE or name not in carried:
        return None
    image = carried[name]
    return load_image(bytes.fromhex(image["code"]), image["imports"]) + int(image["entry"])


def compile_native(make_function: Callable[..., Callable[..., float]]) -> tuple["CompileResult", int]:
    """Compile the function that `make_function(decorator)` returns. Return Numba's result and its address.

    `make_function` must apply the decorator to every function that its own calls.
    """
    try:
        require_numba()
    except (Exception, SystemExit) as error:
        step_down(NUMBA, error)
        raise CompileError("a function of your own cannot be compiled here") from error
    from numba import float64, int64

    # A wrapper for Python needs data that a submission lacks.
    without_wrapper = partial(make_dispatcher, no_cpython_wrapper=True)
    dispatcher = without_wrapper(make_function(partial(without_wrapper, forceinline=True)))
    dispatcher.compile(float64(int64, int64, int64, int64))
    (compiled,) = dispatcher.overloads.values()
    return compiled, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
