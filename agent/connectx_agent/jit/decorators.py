"""Decorators for *helpers*, the functions that kernels call. Called from Python, a helper stays Python.

Kernels and helpers keep to three rules, so that they give the same answers compiled and interpreted:

- every integer is a signed 64-bit word, and only non-negative words are shifted right;
- storage comes from storage.py;
- nothing allocates, which lets us switch off Numba's reference counting.

They call a helper with positional arguments only. A decorator only puts its function on a list. Numba hears
of it when a kernel is next compiled, so that importing stays quick.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., object])


class Helper(NamedTuple):
    function: Callable[..., object]
    body: Callable[..., object] | None  # What is compiled for it. None stands for a method; see `dispatched`.
    is_inlined: bool = True


unregistered_helpers: list[Helper] = []


def inline(function: Function) -> Function:
    """Mark a helper that is inlined into its callers."""
    unregistered_helpers.append(Helper(function, function))
    return function


def outline(function: Function) -> Function:
    """Mark a helper that need not be inlined: a rarer path, which would bloat its callers."""
    unregistered_helpers.append(Helper(function, function, is_inlined=False))
    return function


def dispatched(function: Function) -> Function:
    """Mark a helper `name(first, ...)` that only calls `first.name(...)`, where `first` is a NamedTuple.

    Compiled code cannot call a method itself. Here it gets the method of `first`'s class, inlined.
    """
    unregistered_helpers.append(Helper(function, None))
    return function


def compiled_as(body: Callable[..., object]) -> Callable[[Function], Function]:
    """Mark a helper for which `body` is compiled in its place, since no one body suits both ways."""

    def mark(function: Function) -> Function:
        unregistered_helpers.append(Helper(function, body))
        return function

    return mark
