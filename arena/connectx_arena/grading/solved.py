"""Solved positions in bulk, as arrays to train on."""

import io
import math
import os
import random
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes, suggests_options, whole_number
from connectx_agent.jit import Array, StepBudget, derive_seed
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
from connectx_agent.solver import require_solvable, thread_solver
from connectx_arena.grading.grades import DEFAULT_POSITIONS
from connectx_arena.matches import Pool, available_cores, local_pool
from connectx_arena.positions import MAX_POSITIONS, default_questions
from connectx_players.files import output_path, write_atomically
from connectx_players.progress import progress
from connectx_players.views import checked_layout, encode_board, movers_marks

_FORMAT, _VERSION = "connectx-solved-positions", 1
_EMPTY_CELLS_IN_REACH = 26
_STYLES = ("random", "careful", "central")
_SAMPLES_IN_A_JOB, _JOBS_IN_A_ROUND, _POSITIONS_IN_A_JOB = 500, 40, 200
_FEW_NEW, _BARREN_JOBS = 10, 6  # So many jobs in a row with so few new positions, and the supply has run out.
_NODES_ON_KAGGLES_BOARD, _NODES_ELSEWHERE = 2_000_000_000, 20_000_000  # For one position.


@dataclass(frozen=True, eq=False)
class SolvedPositions:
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

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write them as a `.npz` file, which NumPy opens too."""
        arrays: dict[str, Any] = vars(self) | {"moves": np.array(self.moves, "S")}
        np.savez_compressed(content := io.BytesIO(), format=_FORMAT, version=_VERSION, **arrays)
        write_atomically(output_path(file, "solved.npz"), content.getvalue())

    @classmethod
    def load(cls, file: str | os.PathLike[str], observation: Any = None) -> "SolvedPositions":
        """Read what `save` wrote, in its own view or in another."""
        try:
            with np.load(io.BytesIO(read_bytes(Path(file), 2_000_000_000))) as stored:
                if stored["format"] != _FORMAT:
                    raise KeyError("format")
                if stored["version"] > _VERSION:
                    raise ConnectXError(f"{file} comes from a later release; upgrade to read it")
                boards, inarow = stored["boards"], int(stored["inarow"])
                moves, seen = stored["moves"].astype(str).tolist(), stored["observations"]
                masks, values = stored["action_masks"], stored["action_values"]
        except ConnectXError:
            raise
        except (
            KeyError,
            TypeError,
            ValueError,
            OSError,
            EOFError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise ConnectXError(f"{file} is damaged, or is no file of solved positions") from error
        if observation is not None:
            seen = _observations(checked_layout(observation), boards, inarow)
        return cls(moves, seen, masks, values, boards, inarow)


def _observations(layout: Any, boards: Array, inarow: int) -> Array:
    seen: Array = encode_board(layout, boards, movers_marks(boards), inarow)
    return seen


class _Sampling(NamedTuple):
    geometry: Geometry
    plies: tuple[int, int]
    seed: int
    number: int


def _played(geometry: Geometry, ply: int, chance: random.Random) -> Game | None:
    """Play in one of the styles, and never the move that ends the game."""
    game, style = Game(geometry), chance.choice(_STYLES)
    while game.ply < ply:
        board = game.bitboard()
        quiet = board.legal_moves() & ~board.winning_moves()
        safe = 0 if style == "random" else non_losing_moves(board) & quiet
        if not (actions := actions_in(board, safe or quiet)):
            return None
        nearness = [min(action + 1, game.columns - action) ** 2 for action in actions]
        game.play(chance.choices(actions, nearness if style == "central" else None)[0])
    return game


def _sample(job: _Sampling) -> tuple[int, list[tuple[tuple[int, ...], list[int]]]]:
    chance = random.Random(derive_seed("solved", job.seed, job.number))
    games = (_played(job.geometry, chance.randint(*job.plies), chance) for _ in range(_SAMPLES_IN_A_JOB))
    return job.number, [(tuple(game.stones), game.actions) for game in games if game]


def _most_positions(geometry: Geometry, plies: tuple[int, int]) -> int:
    """Count the ways to stack so many stones, whether or not a game can lead to them."""
    profiles = [1]
    for _ in range(geometry.columns):
        profiles = [
            sum(profiles[max(0, ply - geometry.rows) : ply + 1])
            for ply in range(len(profiles) + geometry.rows)
        ]
    return sum(profiles[ply] * math.comb(ply, ply // 2) for ply in range(plies[0], plies[1] + 1))


def _different_lines(pool: Pool, first: _Sampling, count: int) -> Iterator[list[int]]:
    """Jobs are taken in their order, so the result does not depend on the workers."""
    suite = default_questions(STANDARD, DEFAULT_POSITIONS) if first.geometry == STANDARD else []
    seen = {tuple(game.stones) for question in suite for game in (question.game, question.game.mirrored())}
    found = barren = next_job = 0
    while barren < _BARREN_JOBS:
        size = min(_JOBS_IN_A_ROUND, (count - found) // _SAMPLES_IN_A_JOB + 1)
        jobs = [first._replace(number=next_job + index) for index in range(size)]
        next_job += size
        for _, samples in sorted(pool.map(_sample, jobs)):
            before = found
            for key, actions in samples:
                if key not in seen:
                    seen.add(key)
                    found += 1
                    yield actions
                if found == count:
                    return
            barren = barren + 1 if found - before < _FEW_NEW else 0
    fewest, most = first.plies
    raise ConnectXError(
        f"play leads to only about {found:,} different positions of {fewest} to {most} plies "
        f"outside the grading suite, and not to {count:,}; ask for fewer, or for more plies"
    )


def _solve(job: tuple[int, Geometry, Sequence[list[int]]]) -> tuple[int, Array, Array]:
    first, geometry, lines = job
    solver, games = thread_solver(geometry), [Game(geometry, line) for line in lines]
    values = np.full((len(games), geometry.columns), LOSS, np.int8)
    for row, game in zip(values, games, strict=True):
        budget = StepBudget(_NODES_ON_KAGGLES_BOARD if geometry == STANDARD else _NODES_ELSEWHERE)
        for action in game.legal_actions():
            if (value := solver.value(game.after(action), budget)) is None:
                later = max(game.ply + 1, geometry.cells - _EMPTY_CELLS_IN_REACH), geometry.cells - 1
                raise ConnectXError(
                    f"with {geometry}, a position of {game.ply} plies is out of the solver's reach; "
                    f"ask for later ones, as with plies={later}"
                )
            row[action] = -value
    return first, np.array([game.cells() for game in games], np.int8), values


@suggests_options
def solved_positions(
    count: int,
    *,
    seed: int = 0,
    plies: tuple[int, int] | None = None,
    observation: Any = "channels_last",
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
    workers: int | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> SolvedPositions:
    """Get different positions with the exact value of every action, as arrays to train on.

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
    geometry, layout = checked_geometry(rows, columns, inarow), checked_layout(observation)
    require_solvable(geometry)
    whole_number("count", count, 1, MAX_POSITIONS)
    first = _Sampling(geometry, _checked_plies(plies, geometry), whole_number("seed", seed, 0), 0)
    if count > (most := _most_positions(geometry, first.plies)):
        raise ConnectXError(f"there are at most {most:,} such positions, and not {count:,}; ask for fewer")
    workers = available_cores() if workers is None else whole_number("workers", workers, 1, 1024)
    boards, values = np.empty((count, rows * columns), np.int8), np.empty((count, columns), np.int8)
    with local_pool(min(workers, math.ceil(count / _POSITIONS_IN_A_JOB))) as pool:
        _solve(
            (0, geometry, [line for _, line in _sample(first)[1][:10]])
        )  # If that is out of reach, say so now.
        lines = []
        with progress("Playing") as show:
            for line in _different_lines(pool, first, count):
                lines.append(line)
                show(len(lines), count)
        starts, done = range(0, count, _POSITIONS_IN_A_JOB), 0
        jobs = [(start, geometry, lines[start : start + _POSITIONS_IN_A_JOB]) for start in starts]
        with progress("Solving", on_progress) as show:
            for start, cells, solved in pool.map(_solve, jobs):
                boards[start : start + len(cells)], values[start : start + len(cells)] = cells, solved
                show(done := done + len(cells), count)
    grids, moves = boards.reshape(count, rows, columns), [move_string(line, columns) for line in lines]
    return SolvedPositions(
        moves, _observations(layout, grids, inarow), grids[:, 0] == 0, values, grids, inarow
    )


def _checked_plies(plies: Any, geometry: Geometry) -> tuple[int, int]:
    if plies is None:
        return 0, max(geometry.cells - 6, geometry.cells // 2)
    if isinstance(plies, range) and plies:
        plies = plies[0], plies[-1]
    if not isinstance(plies, tuple | list) or len(plies) != 2:
        raise ConnectXError(f"plies must be the fewest and the most stones, as in (8, 30), not {plies!r}")
    fewest = whole_number("the fewest plies", plies[0], 0, geometry.cells - 1)
    return fewest, whole_number("the most plies", plies[1], fewest, geometry.cells - 1)
