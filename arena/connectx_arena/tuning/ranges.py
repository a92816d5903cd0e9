"""The values that a constant may take, and a setting written as a player's name."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from connectx_agent.inputs import ConnectXError
from connectx_players.options import parse_value

Setting: TypeAlias = dict[str, Any]
_WIDE = 50  # From this ratio of its ends on, a range is searched by its logarithm.
_DIGITS = 3
_MAX_CHOICES = 100


class Span(NamedTuple):
    low: float
    high: float

    @property
    def is_whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    @property
    def is_wide(self) -> bool:
        return 0 < _WIDE * self.low <= self.high

    @property
    def extremes(self) -> tuple[Any, ...]:
        return tuple(self)

    def distribution(self, optuna: Any) -> Any:
        kind = (
            optuna.distributions.IntDistribution if self.is_whole else optuna.distributions.FloatDistribution
        )
        return kind(self.low, self.high, log=self.is_wide)

    def value_of(self, drawn: float) -> Any:
        """More digits would only clutter the name."""
        if self.is_whole:
            return drawn
        size = drawn if self.is_wide else self.high - self.low
        return min(max(round(drawn, _DIGITS - 1 - math.floor(math.log10(size))), self.low), self.high) + 0.0

    def drawn_for(self, value: Any) -> Any:
        return value

    def place(self, value: float) -> list[float]:
        """Get coordinates in which the ends lie 1 apart."""
        low, high, own = (math.log(each) if self.is_wide else each for each in (self.low, self.high, value))
        return [(own - low) / (high - low)]

    def __str__(self) -> str:
        return f"{self.low}..{self.high}" + " in whole numbers" * self.is_whole


class Choices(NamedTuple):
    extremes: tuple[Any, ...]  # All of them.

    def distribution(self, optuna: Any) -> Any:
        return optuna.distributions.CategoricalDistribution(range(len(self.extremes)))

    def value_of(self, drawn: int) -> Any:
        return self.extremes[drawn]

    def drawn_for(self, value: Any) -> int:
        return self.extremes.index(value)

    def place(self, value: Any) -> list[float]:
        return [(each == value) / math.sqrt(2) for each in self.extremes]

    def __str__(self) -> str:
        return ",".join(map(str, self.extremes))


Range: TypeAlias = Span | Choices


def _span(name: str, low: Any, high: Any) -> Span:
    if not all(type(each) in (int, float) and abs(each) < 1e15 for each in (low, high)):
        raise ConnectXError(
            f"the range of {name} must go from one number to another, not from {low!r} to {high!r}"
        )
    if low >= high:
        raise ConnectXError(
            f"the range of {name} must go from a lower number to a higher, not from {low} to {high}"
        )
    return Span(low, high) if type(low) is type(high) else Span(float(low), float(high))


def _number_or_text(name: str, text: str) -> Any:
    """Return the number that a value spells. Words and digits such as "0123" stay as they were typed."""
    value = parse_value(name, text)
    is_number = type(value) is float or (type(value) is int and not text.startswith("0")) or text == "0"
    return value if is_number else text


def _read_range(name: str, given: Any) -> Range:
    if isinstance(given, str):
        ends = given.split("..")
        if len(ends) > 2 or "..." in given:
            raise ConnectXError(f"write the range of {name} as LOW..HIGH or A,B,C, not as {given!r}")
        parts = ends if len(ends) == 2 else given.split(",")
        if not all(map(str.strip, parts)):
            raise ConnectXError(f"the range of {name} lacks a value: {given!r}")
        values = [_number_or_text(name, part.strip()) for part in parts]
        given = tuple(values) if len(ends) == 2 else values
    if isinstance(given, tuple) and len(given) == 2:
        return _span(name, *given)
    if not isinstance(given, list | range) or not 1 <= len(given) <= _MAX_CHOICES:
        raise ConnectXError(
            f"the range of {name} must be (low, high) or a list of up to {_MAX_CHOICES} values, not "
            f"{given!r:.60}"
        )
    return Choices(tuple(each for index, each in enumerate(given) if each not in given[:index]))


def read_ranges(given: Mapping[str, Any]) -> dict[str, Range]:
    ranges = {name: _read_range(name, each) for name, each in given.items()}
    if not any(len(each.extremes) > 1 for each in ranges.values()):
        raise ConnectXError("there is nothing to tune; give a range, as in DEPTH=2..6 or ORDER=centre,left")
    return ranges


def spelled(setting: Setting) -> str:
    return ",".join(f"{name}={value}" for name, value in setting.items())
