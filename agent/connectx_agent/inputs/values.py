"""Checks of the values and keywords that users pass in.

A check of a value takes its `name`, for the message. It returns the value in a built-in type, or raises.
"""

import difflib
import inspect
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from numbers import Integral, Real
from typing import ParamSpec, TypeVar

from connectx_agent.inputs.errors import ConnectXError

_MAX_MAGNITUDE = 1e6
_Parameters = ParamSpec("_Parameters")
_Value = TypeVar("_Value")


def nearest(word: object, choices: Collection[object]) -> str:
    """Return "; did you mean ...?" for the end of a message, or "" if no choice is close to the word."""
    words = [each for each in choices if isinstance(each, str)]
    close = difflib.get_close_matches(str(word).lower(), words, 1)
    return f"; did you mean {close[0]}?" if close else ""


def require_choice(name: str, value: _Value, choices: Collection[object]) -> _Value:
    """Check that a value is among the choices, and suggest the nearest if it is not."""
    if value not in choices:
        listed = ", ".join(map(str, choices))
        raise ConnectXError(f"{name} must be one of {listed}, not {value!r}{nearest(value, choices)}")
    return value


def whole_number(name: str, value: object, lowest: int, highest: int | None = None) -> int:
    """Check that a value is an integer, and no bool, from `lowest` to `highest`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ConnectXError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < lowest or (highest is not None and number > highest):
        bounds = f"at least {lowest}" if highest is None else f"from {lowest} to {highest:,}"
        raise ConnectXError(f"{name} must be {bounds}, not {value}")
    return number


def finite_number(name: str, value: object) -> float:
    """Check that a value is a number, and no bool, of a size that no formula overflows with."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ConnectXError(f"{name} must be a number, not {value!r}")
    if not -_MAX_MAGNITUDE <= value <= _MAX_MAGNITUDE:  # type: ignore[operator]
        raise ConnectXError(f"{name} must be finite and no larger than {_MAX_MAGNITUDE:,.0f}, not {value}")
    return float(value)


def positive_number(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise ConnectXError(f"{name} must be above 0, not {value}")
    return number


def non_negative_number(name: str, value: object) -> float:
    number = finite_number(name, value)
    if number < 0:
        raise ConnectXError(f"{name} must not be negative, but is {value}")
    return number


def made_whole(value: _Value) -> _Value | int:
    """Turn a float such as 6.0 into an int, since some tools rewrite numbers so. Leave all else as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


class UnknownOptionError(ConnectXError, TypeError):
    """A keyword that is not taken. It is worded as Python's own, by which TorchRL finds what an env takes."""


def require_keywords(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that `owner` does not take, and suggest the nearest one."""
    for name in given:
        if name not in known:
            hint = nearest(name, known)
            raise UnknownOptionError(
                f"{owner} got an unexpected keyword argument {name!r}, an unknown option{hint}"
            )


def suggests_options(function: Callable[_Parameters, _Value]) -> Callable[_Parameters, _Value]:
    """Make a function answer a misspelt keyword with the nearest right one."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Value:
        require_keywords(function.__name__, keywords, known)
        return function(*arguments, **keywords)

    return checked
