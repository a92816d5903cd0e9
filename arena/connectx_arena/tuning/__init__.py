"""Searching for the best values of a player's constants or options.

A *setting* gives a value to each of the `ranges`, and a *trial* measures one setting by the `objective`.
`stages.py` is the way in. It keeps the trials in a `trials_file`, and fits a `surface` to their scores.
`curves.py` does not search, but measures each setting equally.
"""

from connectx_arena.tuning.budget import DEFAULT_MINUTES
from connectx_arena.tuning.curves import Curve, curve
from connectx_arena.tuning.ranges import Choices, Span
from connectx_arena.tuning.report import Tuning
from connectx_arena.tuning.stages import tune
from connectx_arena.tuning.trials import Trial
