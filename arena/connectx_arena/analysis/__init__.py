"""Explaining games: reading them, finding their mistakes, the page and the pictures."""

from connectx_arena.analysis.mistakes import GameAnalysis, MoveAnalysis, PositionAnalysis, analyse
from connectx_arena.analysis.page import analysis_page
from connectx_arena.analysis.pictures import plot_tree_shapes
from connectx_arena.analysis.shapes import grow_tree
