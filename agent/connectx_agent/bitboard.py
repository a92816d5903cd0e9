"""The rules on one integer per set of cells.

Each column takes `rows + 1` bits, bottom first. The spare bit on top stops lines from wrapping around:

     .  .  .  .  .  .  .        bit 6, 13, ... 48: always clear
     5 12 19 26 33 40 47
     4 11 18 25 32 39 46        a step up is 1
     3 10 17 24 31 38 45        a step right is rows + 1
     2  9 16 23 30 37 44        the diagonals are rows and rows + 2
     1  8 15 22 29 36 43
     0  7 14 21 28 35 42

Python's integers hold a board of any size. Compiled code needs `(rows + 1) * columns <= 64`.
"""

from typing import NamedTuple

from connectx_agent.bits import count_bits
from connectx_agent.compiled import Words, inline, outline


@inline
def line_gaps(stones: int, step: int, inarow: int) -> int:
    """Find the cells that complete a line along `step`. Callers mask out stones and cells off the board."""
    full, almost = -1, 0  # Where the windows start that lack no stone, and at most one.
    for _ in range(inarow):
        almost = almost & stones | full
        full &= stones
        stones >>= step
    gaps = 0
    for _ in range(inarow):
        gaps |= almost
        almost <<= step
    return gaps


@outline
def _threats_on_any_board(stones: int, rows: int, inarow: int) -> int:
    threats = 0
    for step in (1, rows, rows + 1, rows + 2):
        threats |= line_gaps(stones, step, inarow)
    return threats


@inline
def _gaps_of_four(stones: int, step: int) -> int:
    two_before = stones << step & stones << 2 * step
    two_after = stones >> step & stones >> 2 * step
    return two_before & (stones << 3 * step | stones >> step) | two_after & (
        stones >> 3 * step | stones << step
    )


@inline
def threat_cells(stones: int, rows: int, inarow: int) -> int:
    """Find the cells that complete a line in any direction. Callers mask the result with the empty cells."""
    if rows == 6 and inarow == 4:  # Constant shifts make Kaggle's board several times faster.
        vertical = stones << 1 & stones << 2 & stones << 3
        return vertical | _gaps_of_four(stones, 6) | _gaps_of_four(stones, 7) | _gaps_of_four(stones, 8)
    return _threats_on_any_board(stones, rows, inarow)


@outline
def _has_line_on_any_board(stones: int, rows: int, inarow: int) -> bool:
    starts = 0
    for step in (1, rows, rows + 1, rows + 2):
        run = stones
        for _ in range(inarow - 1):
            run &= run >> step
        starts |= run
    return starts != 0


@inline
def has_line(stones: int, rows: int, inarow: int) -> bool:
    if rows == 6 and inarow == 4:
        up, falling = stones & stones >> 1, stones & stones >> 6
        across, rising = stones & stones >> 7, stones & stones >> 8
        return up & up >> 2 | falling & falling >> 12 | across & across >> 14 | rising & rising >> 16 != 0
    return _has_line_on_any_board(stones, rows, inarow)


@inline
def with_stones(board: "Bitboard", mover: int, occupied: int) -> "Bitboard":
    return Bitboard(mover, occupied, board.rows, board.columns, board.inarow, board.bottom, board.cells)


class Bitboard(NamedTuple):
    """An immutable position. A move is the bit of the cell it fills. rules.py describes the methods."""

    mover: int  # The stones of the player to move.
    occupied: int
    rows: int
    columns: int
    inarow: int
    bottom: int  # The lowest cell of every column.
    cells: int

    def legal_moves(self) -> int:
        return self.occupied + self.bottom & self.cells

    def column_moves(self, action: int) -> int:
        return (1 << self.rows) - 1 << action * (self.rows + 1)

    def winning_moves(self) -> int:
        return threat_cells(self.mover, self.rows, self.inarow) & self.occupied + self.bottom & self.cells

    def dangers(self) -> tuple[int, int]:
        legal = self.occupied + self.bottom & self.cells
        threats = threat_cells(self.mover ^ self.occupied, self.rows, self.inarow) & self.cells
        return threats & legal, threats >> 1 & legal

    def spoiling_moves(self) -> int:
        return (
            threat_cells(self.mover, self.rows, self.inarow) & self.cells
        ) >> 1 & self.occupied + self.bottom

    def threats_against(self) -> int:
        empty = self.cells ^ self.occupied
        return count_bits(threat_cells(self.mover ^ self.occupied, self.rows, self.inarow) & empty)

    def wins_with(self, move: int) -> bool:
        return has_line(self.mover | move, self.rows, self.inarow)

    def play(self, move: int) -> "Bitboard":
        return with_stones(self, self.mover ^ self.occupied, self.occupied | move)

    def column_height(self, action: int) -> int:
        return count_bits(self.occupied >> action * (self.rows + 1) & (1 << self.rows) - 1)

    def mover_holds(self, action: int, height: int) -> int:
        return self.mover >> action * (self.rows + 1) + height & 1

    def save_board(self, storage: Words) -> None:
        storage[0], storage[1] = self.mover, self.occupied

    def load_board(self, storage: Words) -> "Bitboard":
        return with_stones(self, storage[0], storage[1])

    def storage_size(self) -> int:
        return 2


def make_bitboard(mover: int, occupied: int, rows: int, columns: int, inarow: int) -> Bitboard:
    bottom = ((1 << columns * (rows + 1)) - 1) // ((1 << rows + 1) - 1)
    return Bitboard(mover, occupied, rows, columns, inarow, bottom, bottom * ((1 << rows) - 1))
