"""Declaring an option once: its default, its meaning, and the check of its value."""

from collections.abc import Callable, Collection
from dataclasses import field
from typing import Any, TypeAlias

from connectx_agent.inputs.errors import ConnectXError
from connectx_agent.inputs.values import finite_number, require_choice, whole_number

Check: TypeAlias = Callable[[str, Any], Any]  # From an option's name and value to the value that is kept.


def option(default: Any, meaning: str, check: Check = finite_number, shown: bool = True) -> Any:
    return field(default=default, repr=shown, metadata={"meaning": meaning, "check": check})


def flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise ConnectXError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def one_of(choices: Collection[str]) -> Check:
    def check(name: str, value: Any) -> Any:
        require_choice(name, value, choices)
        return value

    return check


def whole(lowest: int, highest: int | None = None) -> Check:
    return lambda name, value: whole_number(name, value, lowest, highest)
