"""Elo ratings fitted to all games at once, by the model of Bradley and Terry with a draw as half a win.

A wide normal prior keeps a rating finite after a clean sweep. The intervals are the "sandwich" kind: they go
by how much the pairs of games really scatter around the fit, which draws and shared openings lessen, and
which players who beat each other in a circle increase.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectx_arena.aliases import Interval
from connectx_arena.scoring.statistics import Scores, Z, moment

_PRIOR_ELO = 1_000.0  # Its standard deviation.
_ELO_A_LOGIT = 400 / math.log(10)
_IMAGINARY_PAIRS = 4  # In each meeting, which scatter as the model expects. A few real ones may all be alike.
_MOST_STEPS = 200


class Meeting(NamedTuple):
    """The games between two players, who are given by their numbers."""

    player: int
    opponent: int
    pairs: Scores  # The player's.


def fit_ratings(players: int, meetings: Sequence[Meeting]) -> list[tuple[float, Interval]]:
    """Return the Elo of each of so many players, with its 95% interval. Their mean is 0."""
    identity = np.eye(players)
    # Of (meetings, players): 1 for a meeting's player and -1 for its opponent.
    sides = np.array([identity[each.player] - identity[each.opponent] for each in meetings])
    pairs, totals, squares = np.array(
        [[moment(each.pairs, power) for each in meetings] for power in range(3)]
    )
    prior = identity * (_ELO_A_LOGIT / _PRIOR_ELO) ** 2

    logits = np.zeros(players)
    for _ in range(_MOST_STEPS):  # Newton's method on the log-likelihood, with steps of at most one logit.
        expected = 1 / (1 + np.exp(-sides @ logits))
        game_variance = expected * (1 - expected)
        slope = 2 * (totals - pairs * expected) @ sides - prior @ logits
        curvature = sides.T * (2 * pairs * game_variance) @ sides + prior
        step = np.linalg.solve(curvature, slope)
        length = np.abs(step).max()
        logits += step / max(1.0, length)
        if length < 1e-9:
            break

    scatter = squares - 2 * expected * totals + pairs * expected**2
    pair_variance = (scatter + _IMAGINARY_PAIRS * game_variance / 2) / (pairs + _IMAGINARY_PAIRS)
    slope_covariance = sides.T * (4 * pairs * pair_variance) @ sides + prior
    sensitivity = (identity - 1 / players) @ np.linalg.inv(curvature)  # Of the centred logits to the slope.
    margins = _ELO_A_LOGIT * Z * np.sqrt(np.diag(sensitivity @ slope_covariance @ sensitivity.T))
    elos = _ELO_A_LOGIT * (logits - logits.mean())
    return [(elo, (elo - margin, elo + margin)) for elo, margin in np.column_stack([elos, margins]).tolist()]
