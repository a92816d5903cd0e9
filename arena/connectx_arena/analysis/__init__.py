"""Explaining games: reading them, finding their mistakes and the reasons, and pictures of trees."""

from connectx_arena.analysis.analysing import analyse, draw_board
from connectx_arena.analysis.analyst import analyse_position
from connectx_arena.analysis.findings import GameAnalysis, MoveAnalysis, PositionAnalysis
from connectx_arena.analysis.folders import Results, read_folder, team_of
from connectx_arena.analysis.mistakes import GAME_WORK, analyse_game
from connectx_arena.analysis.pictures import plot_tree_shapes
from connectx_arena.analysis.replays import Replay, player_names
from connectx_arena.analysis.review import FolderAnalysis
from connectx_arena.analysis.shapes import grow_tree
from connectx_arena.analysis.sources import open_bytes
