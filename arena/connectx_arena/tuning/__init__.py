"""Searching for the best values of a player's constants or options."""

from connectx_arena.tuning.report import Tuning
from connectx_arena.tuning.stages import tune
