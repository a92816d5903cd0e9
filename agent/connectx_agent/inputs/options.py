"""Declaring an option once, as a field of a dataclass: its default, its meaning, and the check of its value.

A *check* takes an option's name and the value given. It returns the value to keep, or raises ConnectXError.
"""

from collections.abc import Callable, Collection
from dataclasses import field
from functools import partial
from typing import Any, TypeAlias

from connectx_agent.inputs.errors import ConnectXError
from connectx_agent.inputs.values import finite_number, require_choice, whole_number

Check: TypeAlias = Callable[[str, object], object]


def option(default: object, meaning: str, check: Check = finite_number, shown: bool = True) -> Any:
    """Make the field for an option. Unless it is `shown`, the dataclass's `repr` leaves it out."""
    return field(default=default, repr=shown, metadata={"meaning": meaning, "check": check})


def flag(name: str, value: object) -> bool:
    """Check that a value is true or false."""
    if value not in (True, False):
        raise ConnectXError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def one_of(choices: Collection[str]) -> Check:
    """Make the check that a value is among the choices."""
    return partial(require_choice, choices=choices)


def whole(lowest: int, highest: int | None = None) -> Check:
    """Make the check that a value is a whole number within bounds."""
    return partial(whole_number, lowest=lowest, highest=highest)
