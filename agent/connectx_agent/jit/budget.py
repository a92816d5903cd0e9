"""Budgets of work, in steps or in seconds. A *step* is an iteration of the search or a node of a solver.

Compiled code never reads a clock, so Python calls it for one slice of a budget at a time:

    while steps := budget.next_slice():
        budget.spend(some_kernel(..., steps))
"""

from time import perf_counter
from typing import TypeAlias

SLICE_STEPS = 100_000  # Short enough for Ctrl-C to work.
_SLICE_SECONDS = 0.005
_SMALLEST_SLICE = 8
_SLICE_GROWTH = 8  # A speed measured on a few steps is trusted only for so many times more.


class StepBudget:
    """A number of steps, cut into the same slices on any machine. It may lie `within` a larger budget."""

    def __init__(self, steps: int, within: "Budget | None" = None) -> None:
        self.steps = steps
        self.done = 0
        self._within = within

    def spend(self, steps: int) -> None:
        self.done += steps
        if self._within:
            self._within.spend(steps)

    def steps_left(self) -> float:
        return self.steps - self.done

    def share(self, parts: int) -> "Budget":
        """Set aside one of `parts` equal shares of what is left."""
        return StepBudget((self.steps - self.done) // parts, within=self)

    def next_slice(self, until: float = 1.0) -> int:
        """Return the steps to take next without passing the fraction `until`, or 0 once it is reached."""
        size = self._within.next_slice() if self._within else SLICE_STEPS
        left = round(self.steps * until) - self.done
        return max(0, min(size, left))


class TimeBudget:
    """A span of time from now, cut into slices of a few milliseconds. Its methods are a `StepBudget`'s."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.done = 0
        self._start = perf_counter()

    def _elapsed(self) -> float:
        return max(perf_counter() - self._start, 1e-9)

    def spend(self, steps: int) -> None:
        self.done += steps

    def steps_left(self) -> float:
        """Estimate the steps that still fit, at the speed seen so far."""
        return self.done * (self.seconds / self._elapsed() - 1)

    def share(self, parts: int) -> "Budget":
        return TimeBudget((self.seconds - self._elapsed()) / parts)

    def next_slice(self, until: float = 1.0) -> int:
        """Return the steps that should take one slice at the speed seen so far, or 0 once the time is up."""
        elapsed = self._elapsed()
        left = self.seconds * until - elapsed
        if left <= 0:
            return 0
        affordable = int(self.done * min(left, _SLICE_SECONDS) / elapsed)
        return max(_SMALLEST_SLICE, min(affordable, _SLICE_GROWTH * self.done))


Budget: TypeAlias = StepBudget | TimeBudget
