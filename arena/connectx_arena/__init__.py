"""Matches and grades with honest error bars, analysis of positions and games, and pictures of tree shape."""

from connectx_arena.analysis import analyse, analysis_page, draw_board, plot_tree_shapes
from connectx_arena.exploiting import Exploit, exploit
from connectx_arena.grading import Grade, grade
from connectx_arena.matches import Result, Sprt, evaluate, round_robin

__all__ = [
    "Exploit",
    "Grade",
    "Result",
    "Sprt",
    "analyse",
    "analysis_page",
    "draw_board",
    "evaluate",
    "exploit",
    "grade",
    "plot_tree_shapes",
    "round_robin",
]
