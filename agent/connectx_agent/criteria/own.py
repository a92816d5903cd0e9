"""A user's own criterion: copying its functions as they are now, compiling them, and naming their faults."""

import hashlib
import math
import re
import traceback
import types
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from connectx_agent.criteria.criterion import Criterion, Shape
from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import carried_address, compile_native, falls_back, is_compiled

_SAMPLES = [
    Shape(depth, width, depth + 2 * width, 3 * width + depth)
    for depth in (2, 5, 11, 23)
    for width in (1, 7, 60, 900, 40_000)
]
_compiled: dict[str, tuple["OwnFunction", Any, int]] = {}  # By `OwnFunction.identity`.


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _copied(value: Any, copies: dict[int, Any], finish: Callable[[Any], Any] = lambda each: each) -> Any:
    """Copy a function with the globals that it uses. `finish` is applied to it and to each of its helpers."""
    value = getattr(value, "py_func", value)
    if type(value) in (list, tuple):  # Compiled code can read a tuple, but no list.
        return tuple(_copied(each, copies, finish) for each in value)
    if isinstance(value, np.ndarray):
        return value.copy()
    if not isinstance(value, types.FunctionType) or (value.__module__ or "").startswith("numpy"):
        return value
    if id(value) not in copies:
        scope: dict[str, Any] = {"__builtins__": __builtins__, "__name__": "__main__"}
        cells = tuple(types.CellType() for _ in value.__closure__ or ())
        copy = types.FunctionType(value.__code__, scope, value.__name__, value.__defaults__, cells)
        copy.__kwdefaults__, copies[id(value)] = value.__kwdefaults__, finish(copy)
        for name in sorted(_names_in(value.__code__) & value.__globals__.keys()):
            scope[name] = _copied(value.__globals__[name], copies, finish)
        for cell, original in zip(cells, value.__closure__ or (), strict=True):
            cell.cell_contents = _copied(original.cell_contents, copies, finish)
    return copies[id(value)]


def _description(value: Any, seen: set[int]) -> Any:
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, _description(value.co_consts, seen)
    if isinstance(value, tuple):
        return [_description(each, seen) for each in value]
    if isinstance(value, types.FunctionType) and id(value) not in seen:
        used = tuple(value.__globals__.get(name) for name in sorted(_names_in(value.__code__)))
        cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
        return _description((value.__code__, value.__defaults__, used, cells), seen | {id(value)})
    return value.tolist() if isinstance(value, np.ndarray) else getattr(value, "__name__", value)


def _of_integers(function: Callable[[Shape], float]) -> Callable[..., float]:
    def of_integers(depth: int, width: int, size: int, visits: int) -> float:
        return function(Shape(depth, width, size, visits))

    return of_integers


class OwnFunction:
    def __init__(self, function: Any) -> None:
        self.function = _copied(function, {})
        if not isinstance(self.function, types.FunctionType):
            raise ConnectXError(f"a criterion takes plain functions of a shape, not {function!r:.80}")
        code = self.function.__code__
        if code.co_argcount - len(self.function.__defaults__ or ()) > 1 or not code.co_argcount:
            raise ConnectXError(f"{self._place()} must take one argument, the shape")

    def __call__(self, shape: Shape) -> float:
        return float(self.function(shape))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnFunction) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnFunction, (self.function,)

    def _place(self, file: str | None = None, line: int | None = None) -> str:
        code = self.function.__code__
        return (
            f"the criterion {code.co_name} (line {line or code.co_firstlineno} of "
            f"{Path(file or code.co_filename).name})"
        )

    @cached_property
    def behaviour(self) -> str:
        """Name it by what it returns, which unlike its bytecode is the same in every version of Python."""
        results = []
        for shape in _SAMPLES:
            try:
                results.append(f"{self(shape):.9g}")
            except Exception:
                results.append("none")
        return hashlib.sha256(repr(results).encode()).hexdigest()[:16]

    @cached_property
    def identity(self) -> str:
        return hashlib.sha256(repr((_description(self.function, set()), self.behaviour)).encode()).hexdigest()

    def compiled(self) -> tuple[Any, int]:
        """Get Numba's result and the address."""
        if self.identity not in _compiled:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    result = compile_native(
                        lambda decorate: _of_integers(_copied(self.function, {}, decorate))
                    )
            except ConnectXError:
                raise
            except Exception as error:
                raise self._refusal(error) from None
            _compiled[self.identity] = self, *result
        return _compiled[self.identity][1:]

    def _refusal(self, error: Exception) -> ConnectXError:
        """Numba's message has the cause first and the place after it, among notes on its own work."""
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        lines = (line.strip() for line in text.splitlines())
        cause = next(
            (line for line in lines if line and not line.startswith("Failed in")), type(error).__name__
        )
        if re.match(r"No conversion from|Can't unify return|cannot cast", cause, re.IGNORECASE):
            cause = "it must return a number on every path"
        elif "NRT" in text:
            cause = "it makes a list, an array or a text"
        places = re.findall(r'File "(.*?)", line (\d+)', text)
        file, line = next(
            (place for place in places if not re.search(r"numba|connectx_agent", place[0])), (None, 0)
        )
        return ConnectXError(
            f"{self._place(file, int(line))} cannot be compiled: {cause[:200].rstrip('.:')}. It may "
            "use the shape's "
            f"{', '.join(Shape._fields)}, arithmetic, `math`, constants and other such functions"
        )

    @falls_back
    def address(self) -> Any:
        """Get what `call_native` takes."""
        if not is_compiled():
            return _of_integers(self.function)
        return carried_address(self.behaviour) or self.compiled()[1]

    def fail_on(self, shape: Shape) -> NoReturn:
        """Compiled, it gave no finite number. Python tells why."""
        try:
            place, fault = self._place(), f"gives {self(shape)}"
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            is_own = frame.filename != __file__
            place = self._place(frame.filename, frame.lineno) if is_own else self._place()
            fault = f"fails with {type(error).__name__}: {error},"
        raise ConnectXError(f"{place} {fault} for {shape}")

    def is_finite_on(self, shape: Shape) -> bool:
        try:
            return math.isfinite(self(shape))
        except Exception:
            return False


def prepared(criterion: Criterion) -> Criterion:
    """Copy and compile its functions, so that later changes leave the player alone and faults show now."""
    given = criterion.exploration, criterion.bonus
    if given == (None, None):
        raise ConnectXError("a Criterion needs a function as exploration or as bonus")
    functions = [
        each if each is None or isinstance(each, OwnFunction) else OwnFunction(each) for each in given
    ]
    for function in filter(None, functions):
        function.address()
    return Criterion(*functions)


def functions_in_use() -> list[OwnFunction]:
    """List those that this process has compiled."""
    return [function for function, *_ in _compiled.values()]
