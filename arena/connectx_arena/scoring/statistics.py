"""Scores, Elo, intervals and the sequential test. The unit is the colour-swapped pair.

The two games of a pair share an opening and so are not independent, while pairs are. A sample variance alone
would give no interval at 25-0, so some imaginary pairs join the real ones, half of them lost and half won.
That is Agresti and Coull's correction for a proportion, applied to the five results that a pair can have.

A game that repeats another counts towards the score, since it shows how often that game comes. But all games
together weigh only as much as those that differ.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError

Z = 1.959964  # 95%, two-sided.
_ERROR_RATE = 0.05  # Of the sequential test, on either side.
_MOST_AT_RISK = 0.75  # Of the wealth, on one pair.
LLR_BOUND = math.log((1 - _ERROR_RATE) / _ERROR_RATE)


class Moments(NamedTuple):
    """Sums over pairs. A game whose partner is missing counts as half a pair."""

    weight: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    counts: tuple[float, ...] = (0.0,) * 5  # Of the pairs that scored 0, 1/4, 1/2, 3/4 and 1.

    def add(self, score: float, weight: float = 1.0) -> "Moments":
        counts = list(self.counts)
        counts[round(4 * score)] += weight
        return Moments(
            self.weight + weight, self.total + weight * score, self.squares + weight * score**2, tuple(counts)
        )

    def joined(self, other: "Moments") -> "Moments":
        counts = tuple(own + more for own, more in zip(self.counts, other.counts, strict=True))
        return Moments(
            self.weight + other.weight, self.total + other.total, self.squares + other.squares, counts
        )

    def of_the_opponent(self) -> "Moments":
        squares = self.weight - 2 * self.total + self.squares
        return Moments(self.weight, self.weight - self.total, squares, self.counts[::-1])

    def worth(self, distinct_games: int) -> "Moments":
        """Get the same scores, with the weight of no more than so many games."""
        if distinct_games >= 2 * self.weight:
            return self
        share = distinct_games / (2 * self.weight)
        counts = tuple(share * count for count in self.counts)
        return Moments(share * self.weight, share * self.total, share * self.squares, counts)

    def padded(self) -> "Moments":
        return self.add(0.0, Z**2 / 2).add(1.0, Z**2 / 2)

    @property
    def mean(self) -> float:
        return self.total / self.weight

    @property
    def variance(self) -> float:
        return self.squares / self.weight - self.mean**2


def pair_moments(pairs: Iterable[Sequence[float]]) -> Moments:
    moments = Moments()
    for (score, games), count in Counter((sum(each) / len(each), len(each)) for each in pairs).items():
        moments = moments.add(score, count * games / 2)
    return moments


def score_interval(moments: Moments) -> tuple[float, float]:
    padded = moments.padded()
    margin = Z * math.sqrt(padded.variance / padded.weight)
    low, high = min(padded.mean - margin, moments.mean), max(padded.mean + margin, moments.mean)
    return max(0.0, low), min(1.0, high)


def elo_of(score: float) -> float:
    if score <= 0 or score >= 1:
        return math.copysign(math.inf, score - 0.5)
    return 400 * math.log10(score / (1 - score))


def score_of(elo: float) -> float:
    return float(1 / (1 + 10 ** (-elo / 400)))


def describe_score(score: float, interval: tuple[float, float]) -> str:
    return f"{score:.1%} ({interval[0]:.1%} to {interval[1]:.1%})"


def describe_elo(score: float, interval: tuple[float, float]) -> str:
    return f"{elo_of(score):+z.0f} ({elo_of(interval[0]):+z.0f} to {elo_of(interval[1]):+z.0f})"


def _evidence(counts: Sequence[float], null: float, alternative: float) -> float:
    """Get the log of the wealth won by betting on each pair that it scores more than `null`.

    A fair bet seldom multiplies a stake by 19, whatever the pairs' distribution, while the usual normal
    approximation errs twice as often as it should when the bounds are far apart. The stake is the one that
    grows fastest under `alternative`, which makes this Wald's ratio when they are close.
    """
    gains = [quarters / 4 - null for quarters in range(5)]
    widest = null * (1 - null)  # The variance of all-or-nothing pairs, which pads the estimate.
    squares = sum(count * gain**2 for count, gain in zip(counts, gains, strict=True))
    spread = (squares + Z**2 * widest) / (sum(counts) + Z**2)
    gap = alternative - null
    stake = min(gap / spread, max(_MOST_AT_RISK / null, gap / widest))
    return sum(count * math.log1p(stake * gain) for count, gain in zip(counts, gains, strict=True))


@dataclass(frozen=True)
class Sprt:
    """A rule for stopping a match early, as in `evaluate(new, old, games=5000, sprt=Sprt(0, 30))`.

    The match ends once the games show that the player gains more than `elo0`, or less than `elo1`. That is in
    the result's `sprt["verdict"]`, as `"H1"` or `"H0"`. A player that gains no more than `elo0` gets H1 at
    most 5% of the time, and one that gains `elo1` or more gets H0 as seldom. In between, either may come.
    """

    elo0: float = 0.0
    elo1: float = 30.0

    def __post_init__(self) -> None:
        if not -1000 <= self.elo0 < self.elo1 <= 1000:
            raise ConnectXError(
                f"the test needs -1000 <= elo0 < elo1 <= 1000, not {self.elo0} and {self.elo1}"
            )

    def log_likelihood_ratio(self, moments: Moments) -> float:
        """Get the evidence against `elo0` or, negated, that against `elo1`, whichever is stronger."""
        low, high = score_of(self.elo0), score_of(self.elo1)
        for_gain = _evidence(moments.counts, low, high)
        for_none = _evidence(moments.counts[::-1], 1 - high, 1 - low)
        return max(for_gain, 0.0) if for_gain >= for_none else -max(for_none, 0.0)

    def verdict(self, moments: Moments) -> str | None:
        ratio = self.log_likelihood_ratio(moments)
        return None if abs(ratio) < LLR_BOUND else "H1" if ratio > 0 else "H0"
