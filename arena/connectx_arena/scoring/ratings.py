"""Elo ratings fitted to all games at once, by the model of Bradley and Terry with a draw as half a win.

A wide normal prior keeps a rating finite after a clean sweep. The intervals are the "sandwich" kind: they go
by how much the pairs of games really scatter around the fit, which draws and shared openings lessen, and
which players who beat each other in a circle increase.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectx_arena.scoring.statistics import Moments, Z

PRIOR_ELO = 1_000.0  # Its standard deviation.
_ELO_A_LOGIT = 400 / math.log(10)
_IMAGINARY_PAIRS = 4  # In each meeting, which scatter as the model expects. A few real ones may all be alike.
_MOST_STEPS, _LONGEST_STEP = 200, 1.0


class Meeting(NamedTuple):
    player: int
    opponent: int
    moments: Moments  # Of the player's scores.


class Rating(NamedTuple):
    elo: float  # The mean of all players is 0.
    interval: tuple[float, float]


def fit_ratings(players: int, meetings: Sequence[Meeting]) -> list[Rating]:
    first, second = (np.array([meeting[side] for meeting in meetings], int) for side in (0, 1))
    pairs, totals, squares = np.array([meeting.moments[:3] for meeting in meetings]).T
    prior = np.eye(players) * (_ELO_A_LOGIT / PRIOR_ELO) ** 2

    def summed(weights: np.ndarray) -> np.ndarray:
        """Add up the meetings' weights as a matrix over the players."""
        between = np.zeros((players, players))
        np.add.at(between, (first, second), weights)
        between += between.T
        matrix: np.ndarray = np.diag(between.sum(axis=1)) - between + prior
        return matrix

    logits = np.zeros(players)
    for _ in range(_MOST_STEPS):  # Newton's method.
        expected = 1 / (1 + np.exp(logits[second] - logits[first]))
        surplus, variance = 2 * (totals - pairs * expected), expected * (1 - expected)
        slope = np.bincount(first, surplus, players) - np.bincount(second, surplus, players) - prior @ logits
        curvature = summed(2 * pairs * variance)
        step = np.linalg.solve(curvature, slope)
        logits += step / max(1.0, np.abs(step).max() / _LONGEST_STEP)
        if np.abs(step).max() < 1e-9:
            break
    scatter = squares - 2 * expected * totals + pairs * expected**2
    pair_variance = (scatter + _IMAGINARY_PAIRS * variance / 2) / (pairs + _IMAGINARY_PAIRS)
    centred = (np.eye(players) - 1 / players) @ np.linalg.inv(curvature)
    margins = Z * np.sqrt(np.diag(centred @ summed(4 * pairs * pair_variance) @ centred.T))
    elos = _ELO_A_LOGIT * (logits - logits.mean())
    return [
        Rating(elo, (elo - margin, elo + margin))
        for elo, margin in zip(elos.tolist(), (_ELO_A_LOGIT * margins).tolist(), strict=True)
    ]
