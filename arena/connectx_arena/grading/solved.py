"""Solved positions in bulk, as arrays to train on.

`solved_positions` has workers play seeded games, keeps the positions that differ, and has them solved.
"""

import io
import itertools
import math
import random
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes, suggests_options, whole_number
from connectx_agent.jit import Array, derive_seed
from connectx_agent.rules import (
    LOSS,
    STANDARD,
    Game,
    Geometry,
    actions_in,
    checked_geometry,
    move_string,
    non_losing_moves,
)
from connectx_agent.solver import require_solvable
from connectx_arena.aliases import FilePath, Json, OnProgress
from connectx_arena.judging import Effort, Judge
from connectx_arena.pickling import Stored
from connectx_arena.positions import MAX_POSITIONS, suite_for
from connectx_arena.workers import available_cores, local_pool
from connectx_players.files import output_path, write_atomically
from connectx_players.progress import progress
from connectx_players.views import checked_layout, encode_board, movers_marks

_FORMAT = "connectx-solved-positions"
_VERSION = 1
_MAX_FILE_BYTES = 2_000_000_000
_DAMAGE = (KeyError, TypeError, ValueError, OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
_EMPTY_CELLS_IN_REACH = 26
_SAMPLES_IN_A_JOB = 500
_POSITIONS_IN_A_JOB = 200
_BARREN_JOBS = 6  # So many jobs in a row with few new positions, and the supply has run out.
_FEW_NEW = 10
_Line: TypeAlias = list[int]  # The actions that lead to a position.
_Samples: TypeAlias = list[tuple[tuple[int, ...], _Line]]  # Each line with its position's stones.


@dataclass(frozen=True, eq=False)
class SolvedPositions(Stored):
    """What `solved_positions` gives. All of it is for the player to move.

    Attributes:
        moves: The columns that lead to each position, as in `"4453"`.
        observations: The positions in the env's view.
        action_masks: Of (positions, columns): whether the column is open.
        action_values: Of (positions, columns): 1, 0 or -1 with best play. A full column has -1.
        boards: Kaggle's boards, of (positions, rows, columns).
        inarow: The stones in a line that win.
    """

    moves: list[str]
    observations: Array
    action_masks: Array
    action_values: Array
    boards: Array
    inarow: int

    def __len__(self) -> int:
        return len(self.moves)

    def __repr__(self) -> str:
        return f"SolvedPositions({len(self):,} positions, observations of {self.observations.shape[1:]})"

    def save(self, file: FilePath) -> None:
        """Write them as a `.npz` file, which NumPy opens too."""
        arrays: Json = vars(self) | {"moves": np.array(self.moves, "S")}
        content = io.BytesIO()
        np.savez_compressed(content, format=_FORMAT, version=_VERSION, **arrays)
        write_atomically(output_path(file, "solved.npz"), content.getvalue())

    @classmethod
    def load(cls, file: FilePath, observation: object = None) -> "SolvedPositions":
        """Read what `save` wrote, in its own view or in another."""
        content = read_bytes(Path(file), _MAX_FILE_BYTES)
        try:
            stored = dict(np.load(io.BytesIO(content)))
            if stored.pop("format") != _FORMAT:
                raise ValueError
            is_later = stored.pop("version") > _VERSION
            if not is_later:
                stored["moves"] = stored["moves"].astype(str).tolist()
                stored["inarow"] = int(stored["inarow"])
                data = cls(**stored)
        except _DAMAGE as error:
            raise ConnectXError(f"{file} is damaged, or is no file of solved positions") from error
        if is_later:
            raise ConnectXError(f"{file} comes from a later release; upgrade to read it")
        if observation is None:
            return data
        return _with_observations(data.moves, data.boards, data.action_values, observation, data.inarow)


def _with_observations(
    moves: list[str], boards: Array, values: Array, observation: object, inarow: int
) -> SolvedPositions:
    observations = encode_board(checked_layout(observation), boards, movers_marks(boards), inarow)
    return SolvedPositions(moves, observations, boards[:, 0] == 0, values, boards, inarow)


@suggests_options
def solved_positions(
    count: int,
    *,
    seed: int = 0,
    plies: tuple[int, int] | None = None,
    observation: object = "channels_last",
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
    workers: int | None = None,
    on_progress: OnProgress = None,
) -> SolvedPositions:
    """Return different positions with the exact value of every action, as arrays to train on.

    Each comes from a game of its own, stopped at a ply that is drawn evenly from the range. A third of the
    games are played at random. A third avoid the moves that lose at once, and a third also prefer the centre.
    No position of the grading suite is among them, nor its mirror image.

    Args:
        count: How many, up to 1,000,000.
        seed: The same seed gives the same positions.
        plies: The fewest and the most stones on the board. By default it is all but the last six plies.
        observation: One of the env's views, or a function.
        rows: The height of the board.
        columns: Its width.
        inarow: The stones in a line that win.
        workers: The number of processes, by default one for each core.
        on_progress: Called with the positions solved and their total.
    """
    geometry = checked_geometry(rows, columns, inarow)
    checked_layout(observation)
    require_solvable(geometry)
    whole_number("count", count, 1, MAX_POSITIONS)
    plies = _checked_plies(plies, geometry)
    sample = partial(_sample, geometry, plies, whole_number("seed", seed, 0))
    most = _most_positions(geometry, plies)
    if count > most:
        raise ConnectXError(f"there are at most {most:,} such positions, and not {count:,}; ask for fewer")
    workers = available_cores() if workers is None else whole_number("workers", workers, 1, 1024)
    _solve(geometry, [line for _, line in sample(0)[:10]])  # If they are out of reach, say so now.

    starts = range(0, count, _POSITIONS_IN_A_JOB)
    boards = np.empty((count, rows, columns), np.int8)
    values = np.empty((count, columns), np.int8)
    with local_pool(min(workers, len(starts))) as pool:
        lines = _different_lines(geometry, pool.map_in_order(sample, itertools.count()), count)
        if len(lines) < count:
            raise ConnectXError(
                f"play leads to only about {len(lines):,} different positions of {plies[0]} to {plies[1]} "
                f"plies outside the grading suite, and not to {count:,}; ask for fewer, or for more plies"
            )
        jobs = [lines[start : start + _POSITIONS_IN_A_JOB] for start in starts]
        done = 0
        with progress("Solving", on_progress) as show:
            for solved in pool.map_in_order(partial(_solve, geometry), jobs):
                for cells, action_values in solved:
                    boards[done].flat = cells
                    values[done] = action_values
                    done += 1
                show(done, count)
    moves = [move_string(line, columns) for line in lines]
    return _with_observations(moves, boards, values, observation, inarow)


def _checked_plies(plies: object, geometry: Geometry) -> tuple[int, int]:
    """Return the fewest and the most stones, from a pair, a range, or None for the default."""
    if plies is None:
        return 0, max(geometry.cells - 6, geometry.cells // 2)
    if isinstance(plies, range) and plies:
        plies = plies[0], plies[-1]
    if not isinstance(plies, tuple | list) or len(plies) != 2:
        raise ConnectXError(f"plies must be the fewest and the most stones, as in (8, 30), not {plies!r}")
    fewest = whole_number("the fewest plies", plies[0], 0, geometry.cells - 1)
    return fewest, whole_number("the most plies", plies[1], fewest, geometry.cells - 1)


def _most_positions(geometry: Geometry, plies: tuple[int, int]) -> int:
    """Count the ways to stack so many stones, whether or not a game can lead to them."""
    one_column = np.ones(geometry.rows + 1, object)  # Python's integers, which cannot overflow.
    by_stones = np.polynomial.polynomial.polypow(one_column, geometry.columns, None)  # The columns' heights.
    fewest, most = plies
    return int(sum(by_stones[ply] * math.comb(ply, ply // 2) for ply in range(fewest, most + 1)))


def _sample(geometry: Geometry, plies: tuple[int, int], seed: int, job: int) -> _Samples:
    """Play the games of one job."""
    rng = random.Random(derive_seed("solved", seed, job))
    games = (_played(geometry, rng.randint(*plies), rng) for _ in range(_SAMPLES_IN_A_JOB))
    return [(tuple(game.stones), game.actions) for game in games if game]


def _played(geometry: Geometry, ply: int, rng: random.Random) -> Game | None:
    """Play up to a ply in one of three styles, never a winning move. Return None if no other is left."""
    style = rng.choice(("random", "careful", "central"))
    game = Game(geometry)
    while game.ply < ply:
        board = game.bitboard()
        quiet = board.legal_moves() & ~board.winning_moves()
        safe = 0 if style == "random" else non_losing_moves(board) & quiet
        actions = actions_in(board, safe or quiet)
        if not actions:
            return None
        nearness = [min(action + 1, game.columns - action) ** 2 for action in actions]
        [action] = rng.choices(actions, nearness if style == "central" else None)
        game.play(action)
    return game


def _different_lines(geometry: Geometry, jobs: Iterator[_Samples], count: int) -> list[_Line]:
    """Collect lines to so many positions that differ from each other and from the suite, if there are any."""
    seen = set()
    if geometry == STANDARD:
        for game, _, _ in suite_for(STANDARD):
            seen |= {tuple(game.stones), tuple(game.mirrored().stones)}
    lines: list[_Line] = []
    barren_jobs = 0
    with progress("Playing") as show:
        while len(lines) < count and barren_jobs < _BARREN_JOBS:
            before = len(lines)
            for stones, line in next(jobs):
                if stones not in seen:
                    seen.add(stones)
                    lines.append(line)
            barren_jobs = barren_jobs + 1 if len(lines) - before < _FEW_NEW else 0
            show(len(lines), count)
    return lines[:count]


def _solve(geometry: Geometry, lines: Iterable[_Line]) -> list[tuple[list[int], list[int]]]:
    """Return the cells of each position, and the value of each action there."""
    judge = Judge(geometry, Effort.TRAINING)
    solved = []
    for line in lines:
        game = Game(geometry, line)
        values = [LOSS] * geometry.columns
        for action in game.legal_actions():
            value = judge.move_value(game, action)
            if value is None:
                later = max(game.ply + 1, geometry.cells - _EMPTY_CELLS_IN_REACH), geometry.cells - 1
                raise ConnectXError(
                    f"with {geometry}, a position of {game.ply} plies is out of the solver's reach; "
                    f"ask for later ones, as with plies={later}"
                )
            values[action] = value
        solved.append((game.cells(), values))
    return solved
