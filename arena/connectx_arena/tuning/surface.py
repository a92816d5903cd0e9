"""How the score depends on the setting, by a Gaussian process over the trials.

The best single trial is mostly the luckiest one. Its neighbours tell how much of it to believe.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from connectx_agent.jit import Array
from connectx_arena.tuning.ranges import Ranges, Setting, spelled
from connectx_arena.tuning.trials import Trial

# The fit chooses among these by their likelihood.
_LENGTH_SCALES = (0.07, 0.15, 0.3, 0.6, 1.2)  # How far a setting's influence reaches.
_NOISES = (0.2, 0.05, 0.01)  # The variance of one game or answer.
_MOST_SETTINGS = 400


class Surface:
    """The fit to some trials. `settings` are those that it rests on: the latest ones that never failed."""

    def __init__(self, ranges: Ranges, trials: Sequence[Trial]) -> None:
        self._ranges = ranges
        by_setting = defaultdict(list)
        for trial in trials:
            by_setting[spelled(trial.setting)].append(trial)
        groups = [group for group in by_setting.values() if not any(trial.failure for trial in group)]
        groups = groups[-_MOST_SETTINGS:]
        self.settings = [group[0].setting for group in groups]
        if groups:
            sizes = np.array([sum(trial.size for trial in group) for group in groups])
            points = np.array([sum(trial.size * trial.score for trial in group) for group in groups])
            self._fit(sizes, points / sizes)

    def _features(self, settings: Sequence[Setting]) -> Array:
        """Return an array of (settings, features)."""
        by_range = []
        for name, each in self._ranges.items():
            by_range.append([each.features(setting[name]) for setting in settings])
        return np.hstack(by_range)

    def _kernel(self, settings: Sequence[Setting], length_scale: float) -> Array:
        """Return how alike each setting is to each of the fitted ones, by Matérn's kernel of order 3/2."""
        differences = self._features(settings)[:, None] - self._features(self.settings)
        distances = np.sqrt(3) * np.linalg.norm(differences, axis=2) / length_scale
        likeness: Array = (1 + distances) * np.exp(-distances)
        return likeness

    def _fit(self, sizes: Array, scores: Array) -> None:
        """Fit the mean scores of settings that rest on so many games or answers."""
        self._mean = scores.mean()
        centred = scores - self._mean
        variance = max(scores.var(), 1e-6)
        best = -np.inf
        for length_scale, noise in itertools.product(_LENGTH_SCALES, _NOISES):
            covariance = variance * self._kernel(self.settings, length_scale) + np.diag(noise / sizes)
            weights = np.linalg.solve(covariance, centred)
            likelihood = -weights @ centred - np.linalg.slogdet(covariance)[1]
            if likelihood > best:
                best = likelihood
                self._length_scale = length_scale
                self._weights = variance * weights

    def scores(self, settings: Sequence[Setting]) -> list[float]:
        """Return the fitted score of each setting. With nothing to go by, that is 0."""
        if not self.settings:
            return [0.0] * len(settings)
        return list(self._mean + self._kernel(settings, self._length_scale) @ self._weights)

    def best(self) -> Setting:
        """Return the one of its `settings` with the best fitted score."""
        return self.settings[np.argmax(self.scores(self.settings))]
