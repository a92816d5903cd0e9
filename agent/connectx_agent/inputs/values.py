"""Checks of single values that users pass in. Each raises an error that names the value."""

import difflib
import inspect
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar, cast

from connectx_agent.inputs.errors import ConnectXError

_MAX_MAGNITUDE = 1e6
_Function = TypeVar("_Function", bound=Callable[..., Any])


def nearest(word: Any, choices: Collection[Any]) -> str:
    """Get the end of an error's message that suggests what was meant, if any choice is close."""
    close = difflib.get_close_matches(
        str(word).lower(), [each for each in choices if isinstance(each, str)], 1
    )
    return f"; did you mean {close[0]}?" if close else ""


def require_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if value not in choices:
        raise ConnectXError(
            f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}{nearest(value, choices)}"
        )


def whole_number(name: str, value: Any, lowest: int, highest: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ConnectXError(f"{name} must be a whole number, not {value!r}")
    if int(value) < lowest or (highest is not None and int(value) > highest):
        bounds = f"at least {lowest}" if highest is None else f"from {lowest} to {highest:,}"
        raise ConnectXError(f"{name} must be {bounds}, not {value}")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ConnectXError(f"{name} must be a number, not {value!r}")
    if not -_MAX_MAGNITUDE <= value <= _MAX_MAGNITUDE:  # type: ignore[operator]
        raise ConnectXError(f"{name} must be finite and no larger than {_MAX_MAGNITUDE:,.0f}, not {value}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise ConnectXError(f"{name} must be above 0, not {value}")
    return float(value)


def non_negative_number(name: str, value: Any) -> float:
    if finite_number(name, value) < 0:
        raise ConnectXError(f"{name} must not be negative, but is {value}")
    return float(value)


def made_whole(value: Any) -> Any:
    """Undo the work of tools that rewrite 6 as 6.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


class UnknownOptionError(ConnectXError, TypeError):
    """Worded as Python's own, by which TorchRL and others find out what an env takes."""


def require_keywords(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise UnknownOptionError(
                f"{owner} got an unexpected keyword argument {name!r}, an unknown option"
                + nearest(name, known)
            )


def suggests_options(function: _Function) -> _Function:
    """Make a function answer a misspelt keyword with the nearest right one."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        require_keywords(function.__name__, keywords, known)
        return function(*arguments, **keywords)

    return cast(_Function, checked)
