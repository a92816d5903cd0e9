"""How the score depends on the setting, by a Gaussian process over the trials.

The best single trial is mostly the luckiest one. Its neighbours tell how much of it to believe.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from connectx_agent.jit import Array
from connectx_arena.tuning.ranges import Range, Setting, spelled
from connectx_arena.tuning.trials import Trial

# The trials choose among these: how far a setting's influence reaches, and the variance of one game or
# answer.
_REACHES, _VARIANCES = (0.07, 0.15, 0.3, 0.6, 1.2), (0.2, 0.05, 0.01)
_MOST_SETTINGS = 400


class Surface:
    def __init__(self, ranges: Mapping[str, Range], trials: Sequence[Trial]) -> None:
        self._ranges = ranges
        failed, groups = {spelled(each.setting) for each in trials if each.failure}, defaultdict(list)
        for trial in trials:
            if spelled(trial.setting) not in failed:
                groups[spelled(trial.setting)].append(trial)
        kept = list(groups.values())[-_MOST_SETTINGS:]
        self.settings = [group[0].setting for group in kept]
        if kept:
            counts = np.array([sum(each.size for each in group) for group in kept])
            scores = np.array([sum(each.size * each.score for each in group) for group in kept]) / counts
            self._fit(counts, scores)

    def _closeness(self, settings: Sequence[Setting], reach: float) -> Array:
        new, known = (
            np.array(
                [
                    [x for name, each in self._ranges.items() for x in each.place(setting[name])]
                    for setting in group
                ]
            )
            for group in (settings, self.settings)
        )
        distances = np.sqrt(3 * ((new[:, None] - known) ** 2).sum(axis=2)) / reach
        closeness: Array = (1 + distances) * np.exp(-distances)  # Matérn's, of order 3/2.
        return closeness

    def _fit(self, counts: Array, scores: Array) -> None:
        self._mean, spread, best = scores.mean(), max(scores.var(), 1e-6), -np.inf
        for reach, variance in itertools.product(_REACHES, _VARIANCES):
            covariance = spread * self._closeness(self.settings, reach) + np.diag(variance / counts)
            weights = np.linalg.solve(covariance, scores - self._mean)
            likelihood = -weights @ (scores - self._mean) - np.linalg.slogdet(covariance)[1]
            if likelihood > best:
                best, self._reach, self._weights = likelihood, reach, spread * weights

    def scores(self, settings: Sequence[Setting]) -> list[float]:
        return [float(each) for each in self._mean + self._closeness(settings, self._reach) @ self._weights]

    def leaders(self, count: int) -> list[tuple[Setting, float]]:
        scored = zip(self.settings, self.scores(self.settings), strict=True) if self.settings else ()
        return sorted(scored, key=lambda pair: -pair[1])[:count]
