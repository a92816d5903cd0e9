"""Matches and grades with honest error bars, analysis of positions and games, and pictures of tree shape."""

from connectx_arena.analysis import analyse, draw_board, plot_tree_shapes
from connectx_arena.browser import analysis_page
from connectx_arena.exploiting import Exploit, exploit
from connectx_arena.grading import Grade, SolvedPositions, compare_grades, grade, solved_positions
from connectx_arena.matches import League, Result, evaluate, round_robin
from connectx_arena.scoring import Sprt
from connectx_arena.tuning import Tuning, tune

__all__ = [
    "Exploit",
    "Grade",
    "League",
    "Result",
    "SolvedPositions",
    "Sprt",
    "Tuning",
    "analyse",
    "analysis_page",
    "compare_grades",
    "draw_board",
    "evaluate",
    "exploit",
    "grade",
    "plot_tree_shapes",
    "round_robin",
    "solved_positions",
    "tune",
]
