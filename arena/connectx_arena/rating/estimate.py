"""One player's Elo, from its pairs of games against opponents whose ratings are known.

We work out how likely the results are for each possible rating, by Bradley and Terry's model with a draw as
half a win. Unlike a normal approximation, that gives a fair interval after a few games or a clean sweep.
"""

from collections.abc import Sequence

import numpy as np

from connectx_agent.jit import Array
from connectx_arena.aliases import Interval

MARGIN = 50  # The Elo that an interval should reach on either side.
MIDDLE = 200.0  # Of the ladder, which is the guess before any game.
_CANDIDATES = np.arange(-2_500.0, 3_000.0, 2.0)
_PRIOR_DEVIATION = 700.0
_IMAGINARY_VARIANCE = 1.0  # That of eight even pairs, which scatter as expected. A few real ones may not.


def estimate_elo(opponent_elos: Sequence[float], pair_scores: Sequence[float]) -> tuple[float, Interval]:
    """Return the Elo and its 95% interval. Each pair has its opponent's Elo, and a score from 0 to 1."""
    scores = np.array(pair_scores)
    differences = _CANDIDATES[:, None] - np.array(opponent_elos)  # Of (candidates, pairs).
    expected = 1 / (1 + 10 ** (-differences / 400))
    log_likelihood = 2 * (np.log(expected) @ scores + np.log1p(-expected) @ (1 - scores))
    log_prior = -0.5 * ((_CANDIDATES - MIDDLE) / _PRIOR_DEVIATION) ** 2

    likeliest = np.argmax(log_likelihood + log_prior)
    log_posterior = log_likelihood / _dispersion(scores, expected[likeliest]) + log_prior
    cumulative = np.exp(log_posterior - log_posterior.max()).cumsum()
    low, median, high = np.interp([0.025, 0.5, 0.975], cumulative / cumulative[-1], _CANDIDATES).tolist()
    return median, (low, high)


def _dispersion(scores: Array, expected: Array) -> float:
    """Return how much the pairs really scatter, relative to pairs of independent games without draws."""
    observed = np.sum((scores - expected) ** 2)
    modelled = np.sum(expected * (1 - expected) / 2)
    return float((observed + _IMAGINARY_VARIANCE) / (modelled + _IMAGINARY_VARIANCE))
