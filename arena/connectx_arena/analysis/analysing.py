"""The way in: a position, a game or a folder, each to its own analysis."""

import os
from collections.abc import Mapping
from pathlib import Path

from connectx_agent.inputs import ConnectXError, suggests_options, whole_number
from connectx_agent.rules import Game, checked_geometry, parse_position, read_cells
from connectx_agent.solver import MAX_THREADS
from connectx_arena.aliases import FilePath, OnProgress
from connectx_arena.analysis.folder_report import FolderAnalysis
from connectx_arena.analysis.folders import analyse_folder
from connectx_arena.analysis.games import GameAnalysis, analyse_game
from connectx_arena.analysis.positions import PositionAnalysis, analyse_position
from connectx_arena.analysis.sources import open_source
from connectx_arena.display import Board
from connectx_arena.workers import available_cores

_MOST_THREADS_BY_DEFAULT = 8  # For a folder, each has a solver's table of its own.


@suggests_options
def analyse(
    source: FilePath,
    *,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
    game: int = 1,
    iterations: int | None = None,
    on_move: OnProgress = None,
    team: str | None = None,
    threads: int | None = None,
) -> PositionAnalysis | GameAnalysis | FolderAnalysis:
    """Find the best column of a position, the mistakes of a game, or why you lose in a folder of episodes.

    A notebook shows each kind of result, and its `to_json()` has all that it holds.

    Args:
        source: Moves such as `"4453"`, a board as text, a file with a position or a game, or a folder.
        rows: The height of a position's board. A game brings its own.
        columns: Its width.
        inarow: The stones in a line that win.
        game: Which game to take, from 1, out of a file that holds several.
        iterations: The search's budget for each position. A folder is judged by the solver alone.
        on_move: Called with the moves done and their total; for a folder, with the games.
        team: Your name in a folder's episodes. By default it is the name that appears most often.
        threads: By default one for each core, up to 8. The search's visits depend on their number.
    """
    if threads is None:
        threads = min(available_cores(), _MOST_THREADS_BY_DEFAULT)
    whole_number("threads", threads, 1, MAX_THREADS)
    geometry = checked_geometry(rows, columns, inarow)
    if os.path.isdir(source):
        if game != 1:
            raise ConnectXError("game picks one game of a file; name that file in place of the folder")
        return analyse_folder(Path(source), team, on_move, threads)
    if team is not None:
        raise ConnectXError("team is for a folder of episodes")
    opened = open_source(source, geometry, game)
    if isinstance(opened, Game):
        return analyse_position(opened, iterations, threads)
    return analyse_game(opened, iterations, on_move, threads)


@suggests_options
def draw_board(position: object = "", *, rows: int = 6, columns: int = 7, inarow: int = 4) -> Board:
    """Return a board that a notebook shows as a picture, and that prints as text.

    Args:
        position: Moves such as `"4453"`, Kaggle's list of cells, or an observation that has a `board`.
        rows: The height of the board.
        columns: Its width.
        inarow: The stones in a line that win.
    """
    geometry = checked_geometry(rows, columns, inarow)
    if isinstance(position, str):
        return Board(parse_position(position, geometry) or Game.from_moves(position, geometry))
    cells = position.get("board") if isinstance(position, Mapping) else getattr(position, "board", position)
    return Board(Game.from_cells(read_cells(cells, geometry), geometry))
