"""Matches with honest error bars, and analysis of positions and games."""

from connectx_arena.evaluation import evaluate, round_robin
from connectx_arena.results import Result
from connectx_arena.statistics import Sprt

__all__ = ["Result", "Sprt", "evaluate", "round_robin"]
