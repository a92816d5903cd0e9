"""`OwnFunction`: a user's function, compiled apart from the kernels, which call it by its address.

A fault never crashes the process. Compiled, the function gives NaN in place of any error, and the kernel
notes its arguments. Python then runs the same call, and so finds the cause and its line.
"""

import dis
import math
import re
import sys
import warnings
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.functions.files import named_function, names_a_file, read_functions
from connectx_agent.functions.snapshots import (
    RESTORED,
    Snapshot,
    all_names,
    digest_of,
    place_of,
    restore,
    snapshots_in,
    take_snapshot,
)
from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import MAX_STEPS, Native, carried_address, compile_native, falls_back, is_compiled

_ALLOWED = "loops, arithmetic, `math`, constant numbers, lists and arrays, and other such functions"
_DIFFERENCES = (
    "there, whole numbers have 64 bits, 2 ** -1 is 0 unless you write 2.0, a field must be read by its name, "
    "and random numbers are others"
)
# What Numba's messages mean here. Any other is passed on.
_CAUSES = {
    "NRT|MAKE_FUNCTION|yield": "it makes a list, an array or a text; use loops, and constants at the top",
    "No conversion from|unify return|[Cc]annot cast": "it must return a number on every path",
    "setitem|for lowering .* = ": "it writes into its position or into a constant",
    "IMPORT_NAME": "it imports a module; move that line to the top of the file",
}
_compiled: dict[str, Native] = {}  # By `digest`.
_in_use: dict[tuple[str, str], "OwnFunction"] = {}  # By `digest` and `portable_name`.


class Role(NamedTuple):
    """What a user's function is for, and how it gets its arguments.

    Attributes:
        name: What messages call it.
        parameters: The names of its arguments.
        fields: Those of its first argument.
        make_entry: Given the function, it makes the *entry*, which takes what a kernel passes and calls it.
        signature: The types of the entry's arguments, as Numba writes them.
        lowest: The least that it may return.
    """

    name: str
    parameters: tuple[str, ...]
    fields: tuple[str, ...]
    make_entry: Callable[[Callable[..., float]], Callable[..., float]]
    signature: str
    lowest: float = -sys.float_info.max


class OwnFunction:
    """A user's function as it was when this was made. Two are equal if they compute the same."""

    def __init__(self, function: object, role: Role) -> None:
        snapshot = take_snapshot(function)
        if not isinstance(snapshot, Snapshot):
            raise ConnectXError(
                f"the {role.name} must be a plain function or a .py file, not {function!r:.80}"
            )
        self.snapshot = snapshot
        self.role = role
        self.function: Callable[..., float] = restore(snapshot)
        self.digest = f"{role.name} {digest_of(snapshot, is_portable=False)}"
        self.names = set[str]().union(*(all_names(each.code) for each in snapshots_in(snapshot)))
        self.has_source = all(each.text for each in snapshots_in(snapshot))
        most = snapshot.code.co_argcount
        if not most - len(snapshot.defaults) <= len(role.parameters) <= most:
            raise ConnectXError(f"{self.place()} must take ({', '.join(role.parameters)})")
        if "flat" in self.names:  # The one way to index that Numba does not check.
            raise ConnectXError(f"{self.place()} uses `flat`; index by row and column instead")

    def __call__(self, *arguments: object) -> float:
        return self.function(*arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnFunction) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<{self.digest[:-48]}>"

    def __reduce__(self) -> tuple[object, ...]:
        return OwnFunction, (self.function, self.role)

    @cached_property
    def portable_name(self) -> str:
        """What a submission knows its machine code by, on any Python."""
        return f"{self.role.name} {digest_of(self.snapshot, is_portable=True)}"

    def place(self, file: str = "", line: int = 0) -> str:
        """Name it for a message, with its first line or with another."""
        return f"the function {place_of(self.snapshot.code, file, line)}"

    @falls_back
    def address(self) -> int:
        """Return what `call_native` takes. A submission carries the code, and else it is compiled now."""
        if not is_compiled():
            return self.role.make_entry(self.function)  # type: ignore[return-value]
        _in_use[self.digest, self.portable_name] = self
        return carried_address(self.portable_name) or self.compiled().address

    def compiled(self) -> Native:
        """Compile it with Numba, once in a process."""
        if self.digest not in _compiled:
            try:
                with warnings.catch_warnings(action="ignore"):
                    _compiled[self.digest] = compile_native(
                        lambda decorate: self.role.make_entry(restore(self.snapshot, decorate)),
                        self.role.signature,
                    )
            except ConnectXError:
                raise
            except Exception as error:
                raise self._refusal(error) from None
        return _compiled[self.digest]

    def _refusal(self, error: Exception) -> ConnectXError:
        """Put Numba's message in a user's terms. It has the cause first and the place later, among notes."""
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        causes = [cause for pattern, cause in _CAUSES.items() if re.search(pattern, text)]
        causes += [f"compiled code has no {call}" for call in re.findall(r">>> (.*)", text)]
        causes += re.findall(r"(?m)^\s*(?!Failed in|During)(\S.*?)[.:]?$", text) or [repr(error)]
        return ConnectXError(
            f"{self._place_in(text)} cannot be compiled: {causes[0]:.200}. It may use {_ALLOWED}. "
            f"A {self.role.parameters[0]} has {', '.join(self.role.fields)}"
        )

    def _place_in(self, message: str) -> str:
        """Name the user's first line in Numba's message, or the one with the name that it misses."""
        codes = [each.code for each in snapshots_in(self.snapshot)]
        files = "|".join(re.escape(Path(code.co_filename).name) for code in codes)
        if found := re.search(rf'[/\\"\s]({files})(?:", line | \()(\d+)', message):
            return self.place(found[1], int(found[2]))
        for code in codes:
            for step in dis.get_instructions(code):
                if step.positions and f"name '{step.argval}' is not" in message:
                    return self.place(code.co_filename, step.positions.lineno or 0)
        return self.place()

    def require_result(self, compiled: float | None, *arguments: object) -> None:
        """Run it in Python. Raise unless that gives a fit number, and the `compiled` one if that is known."""
        tracer = _Tracer()
        outer = sys.gettrace()
        try:
            with np.errstate(divide="raise", invalid="raise"):
                sys.settrace(tracer.follow)
                result = self.function(*arguments)
        except Exception as error:
            fault = f"fails with {type(error).__name__}: {error}"
        else:
            if not isinstance(result, Real | np.bool_) or not self.role.lowest <= float(result) < math.inf:
                fault = f"gives {result}"
            elif compiled is None or math.isclose(result, compiled, rel_tol=1e-4, abs_tol=1e-6):
                return
            else:
                fault = f"gives {result} in Python but {compiled} compiled; {_DIFFERENCES}"
        finally:
            sys.settrace(outer)
        given = " and action ".join(map(str, arguments))
        raise ConnectXError(f"{self.place(*tracer.place)} {fault}. It was given {given}")


class _Tracer:
    """Follows a user's code, to find the file and line at which it fails or returns."""

    def __init__(self) -> None:
        self.place = "", 0
        self._steps = 0
        self._has_failed = False

    def follow(self, frame: FrameType, event: str, _: object) -> Any:
        if frame.f_globals.get("__name__") != RESTORED or self._has_failed:
            return None
        self.place = frame.f_code.co_filename, frame.f_lineno
        self._has_failed = event == "exception"
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise TimeoutError(f"a loop has not ended after {MAX_STEPS:,} steps")
        return self.follow


def own_function(name: str, value: object, role: Role) -> OwnFunction:
    """Check an option that is a function, or a file with one of its `name`. Compile it at once."""
    if names_a_file(value):
        value = named_function(read_functions(value), name)
    function = value if isinstance(value, OwnFunction) and value.role == role else OwnFunction(value, role)
    function.address()
    return function


def functions_in_use() -> list[OwnFunction]:
    """List those that players of this process have called for."""
    return list(_in_use.values())
