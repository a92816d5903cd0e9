"""A user's function as machine code of its own, which kernels call by its address.

So no kernel is ever compiled for it, and nothing of it is kept on disk. `compile_native` makes the code with
Numba, and `carried_address` loads what a submission brought along. numba_internals/safeguards.py has the
checks that keep such code from crashing or hanging.
"""

import json
import math
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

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
from connectx_agent.jit.storage import Array, Words

if TYPE_CHECKING:
    from numba.core.compiler import CompileResult

# In a submission: by each function's name, its `code` in hexadecimal, its `imports`, `pointers` and `entry`.
NATIVE_FILE = "own_functions.json"
MAX_STEPS = 1_000_000  # Of one loop in one call. Beyond that it counts as endless.


class Native(NamedTuple):
    address: int
    compiled: "CompileResult"  # Which owns the code there.


def call_native(address: int, *arguments: object) -> float:
    """Call the function at an address. Return NaN if it raises. Interpreted, the address is the function."""
    try:
        return float(address(*arguments))  # type: ignore[operator]
    except Exception:
        return math.nan


class _ReadOnlyView(np.ndarray[Any, Any]):
    """The Python form of what `read_only_view` returns."""

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        for part in parts:
            if isinstance(part, int | np.integer) and part < 0:
                raise IndexError(f"index {part} is outside the board, where indices count from 0")
        item = super().__getitem__(index)
        return int(item) if isinstance(item, np.integer) else item

    def __array_wrap__(self, result: Any, *_: object) -> Any:
        """Let a sum be a plain number, and not a view without dimensions."""
        return np.asarray(result)[()]


def read_only_view(storage: Words, start: int, shape: tuple[int, ...]) -> Array:
    """Show words to a user as a NumPy array, which refuses a negative index in place of wrapping around."""
    view = _ReadOnlyView(shape, np.int64, storage, 8 * start)  # type: ignore[arg-type]
    view.flags.writeable = False
    return view


@cache
def carried_address(name: str) -> int | None:
    """Load a function that this submission carries, and return its address; None if it cannot be had."""
    carried = json.loads(package_data("connectx_agent", NATIVE_FILE) or b"{}")
    if current_backend() != MACHINE_CODE or name not in carried:
        return None
    image = carried[name]
    return load_image(bytes.fromhex(image["code"]), image["imports"], image["pointers"]) + int(image["entry"])


def compile_native(make_function: Callable[..., Callable[..., float]], signature: str) -> Native:
    """Compile the function that `make_function(decorator)` returns, for the types of these arguments.

    `make_function` must apply the decorator to each of the user's functions.
    """
    try:
        require_numba()
    except (Exception, SystemExit) as error:
        step_down(NUMBA, error)
        raise CompileError("a function of your own cannot be compiled here") from error
    from connectx_agent.jit.numba_internals.safeguards import SAFE_OPTIONS

    # A wrapper for Python needs data that a submission lacks.
    without_wrapper = partial(make_dispatcher, no_cpython_wrapper=True)
    dispatcher = without_wrapper(make_function(partial(without_wrapper, forceinline=True, **SAFE_OPTIONS)))
    dispatcher.compile(f"float64({signature})")
    (compiled,) = dispatcher.overloads.values()
    if compiled.library.has_dynamic_globals:
        raise ValueError("it uses an array of over 1 MB, or a function of C")
    return Native(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name), compiled)
