"""Explaining games: reading them, finding their mistakes, the page and the pictures."""

from connectx_arena.analysis.analysing import analyse, draw_board
from connectx_arena.analysis.findings import GameAnalysis, MoveAnalysis, PositionAnalysis
from connectx_arena.analysis.folders import Results, read_folder, team_of
from connectx_arena.analysis.page import analysis_page
from connectx_arena.analysis.pictures import plot_tree_shapes
from connectx_arena.analysis.replays import Replay
from connectx_arena.analysis.review import FolderAnalysis
from connectx_arena.analysis.shapes import grow_tree
