"""Scores, Elo, intervals and the sequential test. The unit of a match is the colour-swapped pair.

The two games of a pair share an opening and so are not independent, while pairs are. A sample variance alone
would give no interval at 25-0, so some imaginary pairs join the real ones, half of them lost and half won.
That is Agresti and Coull's correction for a proportion, applied to the five results that a pair can have.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

from connectx_agent.inputs import ConnectXError
from connectx_arena.aliases import Interval

# Each score from 0 to 1 with its weight, which is how often it was seen. `Counter(...).items()` is one.
Scores: TypeAlias = Collection[tuple[float, float]]
Z = 1.959964  # 95%, two-sided.
LLR_BOUND = math.log(0.95 / 0.05)  # The sequential test errs at most 5% of the time, on either side.
_IMAGINARY_PAIRS = Z**2
_MOST_AT_RISK = 0.75  # Of the wealth, on one pair.


def moment(scores: Scores, power: int, centre: float = 0.0) -> float:
    """Return the weighted sum of (score - centre) ** power. With the power 0 that is the whole weight."""
    return sum(weight * (score - centre) ** power for score, weight in scores)


def flipped(scores: Scores) -> Scores:
    """Return the opponent's scores."""
    return [(1 - score, weight) for score, weight in scores]


def discounted(pairs: Scores, distinct_games: int) -> Scores:
    """Scale the pairs' weights down to those of the games that differ.

    A game that repeats another counts towards the score, since it shows how often that game comes, but it is
    no new evidence.
    """
    games = 2 * moment(pairs, 0)
    if distinct_games >= games:
        return pairs
    return [(score, weight * distinct_games / games) for score, weight in pairs]


def estimate(scores: Scores) -> tuple[float, Interval]:
    """Return the mean score and its 95% interval."""
    mean = moment(scores, 1) / moment(scores, 0)
    padded = [*scores, (0, _IMAGINARY_PAIRS / 2), (1, _IMAGINARY_PAIRS / 2)]
    weight = moment(padded, 0)
    centre = moment(padded, 1) / weight
    margin = Z * math.sqrt(moment(padded, 2, centre)) / weight
    low = min(centre - margin, mean)
    high = max(centre + margin, mean)
    return mean, (max(0.0, low), min(1.0, high))


def elo_of(score: float) -> float:
    """Return the difference in rating that a score stands for. It is infinite for 0 and 1."""
    if not 0 < score < 1:
        return math.copysign(math.inf, score - 0.5)
    return 400 * math.log10(score / (1 - score))


def score_of(elo: float) -> float:
    """Return the score to expect from a difference in rating."""
    return 1 / (1 + math.pow(10, -elo / 400))


def describe_score(score: float, interval: Interval) -> str:
    return "{:.1%} ({:.1%} to {:.1%})".format(score, *interval)


def describe_elo(elo: float, interval: Interval) -> str:
    low, high = interval
    return f"{elo:+z.0f} ({low:+z.0f} to {high:+z.0f})"


def _evidence(pairs: Scores, null: float, alternative: float) -> float:
    """Return the log of the wealth won by betting on each pair that it scores more than `null`.

    A fair bet seldom multiplies a stake by 19, whatever the pairs' distribution, while the usual normal
    approximation errs twice as often as it should when the bounds are far apart. The stake is the one that
    grows fastest under `alternative`, which makes this Wald's ratio when they are close.
    """
    widest = null * (1 - null)  # The variance of all-or-nothing pairs, which pads the estimate.
    squares = moment(pairs, 2, null) + _IMAGINARY_PAIRS * widest
    variance = squares / (moment(pairs, 0) + _IMAGINARY_PAIRS)
    gap = alternative - null
    stake = min(gap / variance, max(_MOST_AT_RISK / null, gap / widest))
    return sum(weight * math.log1p(stake * (score - null)) for score, weight in pairs)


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

    def log_likelihood_ratio(self, pairs: Scores) -> float:
        """Return the evidence against `elo0` or, negated, that against `elo1`, whichever is stronger."""
        low = score_of(self.elo0)
        high = score_of(self.elo1)
        for_gain = _evidence(pairs, low, high)
        for_none = _evidence(flipped(pairs), 1 - high, 1 - low)
        return max(for_gain, 0.0) if for_gain >= for_none else -max(for_none, 0.0)

    def verdict(self, pairs: Scores) -> str | None:
        """Return "H1" or "H0", or None while the pairs decide nothing."""
        ratio = self.log_likelihood_ratio(pairs)
        if abs(ratio) < LLR_BOUND:
            return None
        return "H1" if ratio > 0 else "H0"
