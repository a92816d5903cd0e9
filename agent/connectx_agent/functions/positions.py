"""A user's function of a position, as a kernel calls it: an evaluation, or the weight of a rollout's move.

Kernels keep their boards as bits, and the user reads arrays. So `show_position` writes those of the arrays
that the function names, and `call_at` calls it. Its entry makes a `Position` of them.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from connectx_agent.functions.own import OwnFunction, Role
from connectx_agent.jit import (
    Array,
    Float64,
    Int64,
    Span,
    Words,
    call_native,
    inline,
    kernel,
    lookup_table,
    outline,
    read_only_view,
    read_record,
    records,
)
from connectx_agent.rules import (
    AnyBoard,
    Game,
    Geometry,
    actions_in,
    column_stones,
    count_stones,
    count_windows,
    sensible_moves,
)

_TRIAL_POSITIONS = 60


class Position(NamedTuple):
    """What an evaluation or a rollout's weight is computed from. The *mover* is the player to move.

    Attributes:
        rows: The height of the board.
        columns: Its width.
        inarow: The stones in a line that win.
        ply: The stones on the board. It is even when the first player is to move.
        grid: `grid[row, column]` is 1 for the mover's stone, -1 for the other's, or 0. Row 0 is the top.
        own_windows: `own_windows[n]` counts the possible lines with n stones of the mover's and no other.
        other_windows: The same for the other player.
    """

    rows: int
    columns: int
    inarow: int
    ply: int
    grid: Array
    own_windows: Array
    other_windows: Array

    def __str__(self) -> str:
        rows = ["".join("O.X"[cell + 1] for cell in row) for row in self.grid.tolist()]
        return f"the position {'/'.join(rows)} (top row first, X to move)"


@dataclass(slots=True)
class Call:
    """The last call of a function. After a fault, it and the arrays stay as they were."""

    ply: Int64
    action: Int64
    result: Float64
    has_failed: Int64


class PositionFunction(NamedTuple):
    """A user's function, with the arrays that it reads. Each thread needs its own."""

    address: int  # 0 if there is no function.
    reads_grid: bool
    reads_windows: bool
    call: Span[Call]  # One record.
    grid: Words
    counts: Words  # As `count_windows` writes them.


@inline
def _position_in(grid: Words, counts: Words, rows: int, columns: int, inarow: int, ply: int) -> Position:
    own_windows = read_only_view(counts, 0, (inarow + 1,))
    other_windows = read_only_view(counts, inarow + 1, (inarow + 1,))
    return Position(
        rows, columns, inarow, ply, read_only_view(grid, 0, (rows, columns)), own_windows, other_windows
    )


def _evaluations_entry(function: Callable[..., float]) -> Callable[..., float]:
    def entry(grid: Words, counts: Words, rows: int, columns: int, inarow: int, ply: int, _: int) -> float:
        return function(_position_in(grid, counts, rows, columns, inarow, ply))

    return entry


def _rollouts_entry(function: Callable[..., float]) -> Callable[..., float]:
    def entry(
        grid: Words, counts: Words, rows: int, columns: int, inarow: int, ply: int, action: int
    ) -> float:
        weight = function(_position_in(grid, counts, rows, columns, inarow, ply), action)
        return weight if weight >= 0 else math.nan

    return entry


_SIGNATURE = "CPointer(int64), CPointer(int64), int64, int64, int64, int64, int64"
EVALUATION = Role("evaluation", ("position",), Position._fields, _evaluations_entry, _SIGNATURE)
ROLLOUT = Role("rollout", ("position", "action"), Position._fields, _rollouts_entry, _SIGNATURE, lowest=0.0)


def make_position_function(function: OwnFunction | None, geometry: Geometry) -> PositionFunction:
    """Allocate what a kernel needs to call a function."""
    names = function.names if function else set()
    return PositionFunction(
        address=function.address() if function else 0,
        reads_grid="grid" in names,
        reads_windows="own_windows" in names or "other_windows" in names,
        call=records(Call, 1),
        grid=lookup_table(np.zeros(geometry.cells, np.int64)),
        counts=lookup_table(np.zeros(2 * (Game(geometry).bitboard().inarow + 1), np.int64)),
    )


@inline
def show_position(function: PositionFunction, board: AnyBoard) -> None:
    """Write what the function reads of a position, unless it has failed."""
    if not function.call[0].has_failed:
        _write_arrays(function, board, function.reads_grid, function.reads_windows)


@outline
def _write_arrays(function: PositionFunction, board: AnyBoard, grid: bool, windows: bool) -> None:
    function.call[0].ply = count_stones(board)
    for number in range(len(function.counts)):
        function.counts[number] = 0
    must_scan = windows and not count_windows(board, function.counts)
    if grid or must_scan:
        _write_grid(function.grid, board)
    if must_scan:
        _scan_windows(function, board.rows, board.columns, board.inarow)


@outline
def _write_grid(grid: Words, board: AnyBoard) -> None:
    for action in range(board.columns):
        movers, others = column_stones(board, action)
        for height in range(board.rows):
            cell = (board.rows - 1 - height) * board.columns + action
            grid[cell] = ((movers >> height) & 1) - ((others >> height) & 1)


@outline
def _scan_windows(function: PositionFunction, rows: int, columns: int, inarow: int) -> None:
    """Count the windows in the grid, cell by cell."""
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
        for row in range(rows - down * (inarow - 1)):
            for column in range(columns):
                if 0 <= column + right * (inarow - 1) < columns:
                    own = others = 0
                    for step in range(inarow):
                        stone = function.grid[(row + down * step) * columns + column + right * step]
                        own += stone > 0
                        others += stone < 0
                    function.counts[own] += others == 0
                    function.counts[inarow + 1 + others] += own == 0


@inline
def call_at(function: PositionFunction, board: AnyBoard, action: int) -> float:
    """Return the function's result for the position that is shown. From its first fault on, that is 0."""
    call = function.call[0]
    if not call.has_failed:
        rows, columns, inarow = board.rows, board.columns, board.inarow
        result = call_native(
            function.address, function.grid, function.counts, rows, columns, inarow, call.ply, action
        )
        if abs(result) < math.inf:
            return result
        _write_arrays(function, board, True, True)
        call.action = action
        call.has_failed = 1
    return 0.0


@kernel
def try_function(function: PositionFunction, board: AnyBoard, action: int) -> None:
    """Call a function from Python, and leave its result and all of its position for Python."""
    show_position(function, board)
    function.call[0].action = action
    function.call[0].result = call_at(function, board, action)
    _write_arrays(function, board, True, True)


def _require_as_in_python(own: OwnFunction, function: PositionFunction, geometry: Geometry) -> None:
    """Repeat the last call in Python, and raise if it has failed or gives another result there."""
    call = function.call[0]
    result = math.nan if call.has_failed else float(call.result)
    call.has_failed = 0
    inarow = Game(geometry).bitboard().inarow
    position = _position_in(function.grid, function.counts, *geometry[:2], inarow, int(call.ply))
    own.require_result(result, *(position, int(call.action))[: len(own.role.parameters)])


def require_no_fault(own: OwnFunction | None, function: PositionFunction, geometry: Geometry) -> None:
    """Raise, with the cause and its line, if a function has failed since the last time that this raised."""
    if own and read_record(Call, function.call).has_failed:
        _require_as_in_python(own, function, geometry)


@lru_cache(maxsize=64)
def trial_values(own: OwnFunction, geometry: Geometry) -> list[float]:
    """Try a function on the positions of a few seeded games, compiled and in Python. Return its results."""
    function = make_position_function(own, geometry)
    choices = random.Random(0)
    game = Game(geometry)
    values = []
    for _ in range(_TRIAL_POSITIONS):
        board = game.bitboard()
        game.play(choices.choice(actions_in(board, sensible_moves(board))))
        if game.over:
            game = Game(geometry)
        else:
            try_function(function, game.board(), choices.choice(game.legal_actions()))
            _require_as_in_python(own, function, geometry)
            values.append(float(function.call[0].result))
    return values
