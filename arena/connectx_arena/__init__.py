"""Matches and grades with honest error bars, analysis of positions and games, and pictures of tree shape."""

from connectx_arena.analysis import analyse, analysis_page, draw_board, plot_tree_shapes
from connectx_arena.exploiting import Exploit, exploit
from connectx_arena.grading import Grade, grade
from connectx_arena.matches import League, Result, evaluate, round_robin
from connectx_arena.scoring import Sprt
from connectx_arena.tuning import Tuning, tune

__all__ = [
    "Exploit",
    "Grade",
    "League",
    "Result",
    "Sprt",
    "Tuning",
    "analyse",
    "analysis_page",
    "draw_board",
    "evaluate",
    "exploit",
    "grade",
    "plot_tree_shapes",
    "round_robin",
    "tune",
]
