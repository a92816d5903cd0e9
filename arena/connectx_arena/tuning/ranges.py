"""The values that a constant may take: a `Span` of numbers, or a list of `Choices`.

Both kinds have the same methods. Optuna and the plot work with a value's *coordinate*, which for a choice is
its index.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from types import ModuleType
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
        return isinstance(self.low, int)

    @property
    def is_wide(self) -> bool:
        return 0 < _WIDE * self.low <= self.high

    @property
    def extremes(self) -> tuple[float, float]:
        return self.low, self.high

    def distribution(self, distributions: ModuleType) -> object:
        """Return it as one of Optuna's `distributions`."""
        kind = distributions.IntDistribution if self.is_whole else distributions.FloatDistribution
        return kind(*self, log=self.is_wide)

    def value_at(self, coordinate: float) -> float:
        """Round a number, since more digits would only clutter the player's name."""
        if self.is_whole:
            return coordinate
        size = coordinate if self.is_wide else self.high - self.low
        rounded = round(coordinate, _DIGITS - 1 - math.floor(math.log10(size)))
        return min(max(rounded, self.low), self.high) + 0.0  # The sum turns -0.0 into 0.0.

    def coordinate(self, value: float) -> float:
        return value

    def features(self, value: float) -> list[float]:
        """Return a value as a point in a space where the ends lie 1 apart."""
        scale = math.log if self.is_wide else float
        low, high, own = map(scale, (*self, value))
        return [(own - low) / (high - low)]

    def __str__(self) -> str:
        return f"{self.low}..{self.high}" + (" in whole numbers" if self.is_whole else "")


class Choices(NamedTuple):
    extremes: tuple[object, ...]  # All of them.

    def distribution(self, distributions: ModuleType) -> object:
        return distributions.CategoricalDistribution(range(len(self.extremes)))

    def value_at(self, coordinate: int) -> object:
        return self.extremes[coordinate]

    def coordinate(self, value: object) -> int:
        return self.extremes.index(value)

    def features(self, value: object) -> list[float]:
        return [(each == value) / math.sqrt(2) for each in self.extremes]

    def __str__(self) -> str:
        return ",".join(map(str, self.extremes))


Range: TypeAlias = Span | Choices
Ranges: TypeAlias = dict[str, Range]


def read_ranges(given: Mapping[str, object]) -> Ranges:
    """Read for each name `(low, high)`, a list of values, or text such as "2..6" or "a,b,c"."""
    ranges = {name: _read_range(name, each) for name, each in given.items()}
    if not any(len(each.extremes) > 1 for each in ranges.values()):
        raise ConnectXError("there is nothing to tune; give a range, as in DEPTH=2..6 or ORDER=centre,left")
    return ranges


def _read_range(name: str, given: object) -> Range:
    """Return a span for a tuple and choices for a list. Text is first split into one of these."""
    if isinstance(given, str):
        given = _split(name, given)
    if isinstance(given, tuple) and len(given) == 2:
        low, high = given
        if not all(type(end) in (int, float) and abs(end) < 1e15 for end in given):
            raise ConnectXError(
                f"the range of {name} must go from one number to another, not from {low!r} to {high!r}"
            )
        if low >= high:
            raise ConnectXError(
                f"the range of {name} must go from a lower number to a higher, not from {low} to {high}"
            )
        return Span(low, high) if type(low) is type(high) else Span(float(low), float(high))
    if not isinstance(given, list | range) or not 1 <= len(given) <= _MAX_CHOICES:
        raise ConnectXError(
            f"the range of {name} must be (low, high) or a list of up to {_MAX_CHOICES} values, not "
            f"{given!r:.60}"
        )
    return Choices(tuple(each for index, each in enumerate(given) if each not in given[:index]))


def _split(name: str, text: str) -> object:
    """Return the two ends of "LOW..HIGH" as a tuple, or the values of "A,B,C" as a list."""
    if text.count("..") > 1 or "..." in text:
        raise ConnectXError(f"write the range of {name} as LOW..HIGH or A,B,C, not as {text!r}")
    is_span = ".." in text
    parts = [part.strip() for part in text.split(".." if is_span else ",")]
    if not all(parts):
        raise ConnectXError(f"the range of {name} lacks a value: {text!r}")
    values = [_number_or_text(name, part) for part in parts]
    return tuple(values) if is_span else values


def _number_or_text(name: str, text: str) -> object:
    """Return the number that a value spells. Words and digits such as "0123" stay as they were typed."""
    value = parse_value(name, text)
    is_number = type(value) is float or (type(value) is int and not text.startswith("0")) or text == "0"
    return value if is_number else text


def extreme_settings(ranges: Ranges) -> Iterator[Setting]:
    """Yield a few settings in which each end of a span and each choice occurs."""
    extremes = {name: each.extremes for name, each in ranges.items()}
    for index in range(max(map(len, extremes.values()))):
        yield {name: values[index % len(values)] for name, values in extremes.items()}


def every_setting(ranges: Ranges) -> list[Setting]:
    """List all combinations of the values, or refuse if those are too many."""
    values: list[Sequence[object]] = []
    for name, each in ranges.items():
        if isinstance(each, Choices):
            values.append(each.extremes)
        elif each.is_whole:
            values.append(range(int(each.low), int(each.high) + 1))
        else:
            raise ConnectXError(f"a curve needs a list of values, as in {name}={each.low},{each.high}")
    count = math.prod(map(len, values))
    if count > _MAX_CHOICES:
        raise ConnectXError(f"a curve takes up to {_MAX_CHOICES} settings, and these ranges have {count:,}")
    return [dict(zip(ranges, combination, strict=True)) for combination in itertools.product(*values)]


def spelled(setting: Setting) -> str:
    """Write a setting as the options of a player's name."""
    return ",".join(f"{name}={value}" for name, value in setting.items())
