"""Explaining a position, a game or a folder of games, and pictures of search trees.

`analysing.py` is the way in. `sources.py` and `replays.py` read what the user has. `positions.py`, `games.py`
and `folders.py` analyse it.
"""

from connectx_arena.analysis.analysing import analyse, draw_board
from connectx_arena.analysis.folder_report import CAUSES, FolderAnalysis, GameReview, ReviewedForfeit
from connectx_arena.analysis.folders import team_of
from connectx_arena.analysis.games import GAME_WORK, GameAnalysis, MoveAnalysis, analyse_game
from connectx_arena.analysis.positions import Outlook, PositionAnalysis, analyse_position
from connectx_arena.analysis.replays import FORFEITS, Replay
from connectx_arena.analysis.sources import Skipped, listed, read_folder, replays_in
from connectx_arena.analysis.tree_shapes import plot_tree_shapes
