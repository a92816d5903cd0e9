"""Matches with honest error bars, analysis of positions and games, and pictures of tree shape."""

from connectx_arena.analysis import analyse
from connectx_arena.evaluation import evaluate, round_robin
from connectx_arena.page import analysis_page
from connectx_arena.pictures import plot_tree_shapes
from connectx_arena.results import Result
from connectx_arena.statistics import Sprt

__all__ = ["Result", "Sprt", "analyse", "analysis_page", "evaluate", "plot_tree_shapes", "round_robin"]
