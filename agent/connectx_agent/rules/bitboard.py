"""The rules on one integer per set of cells.

Each column takes `rows + 1` bits, bottom first. The spare bit on top stops lines from wrapping around:

     .  .  .  .  .  .  .        bit 6, 13, ... 48: always clear
     5 12 19 26 33 40 47
     4 11 18 25 32 39 46        a step up is 1
     3 10 17 24 31 38 45        a step right is rows + 1
     2  9 16 23 30 37 44        the diagonals are rows and rows + 2
     1  8 15 22 29 36 43
     0  7 14 21 28 35 42

Python's integers hold a board of any size. Compiled code takes up to 128 bits, in one word or as `Int128`.
"""

from functools import cache
from typing import NamedTuple

from connectx_agent.jit import (
    Words,
    count_bits,
    high_word,
    inline,
    load_bits,
    low_word,
    store_bits,
    word_count,
    wrapping_multiply,
)
from connectx_agent.rules.lines import has_line, threat_cells

_MIXER = 0x4F1BBCDCBFA53E0B
_KAGGLE_BOTTOM = sum(1 << (7 * action) for action in range(7))
_KAGGLE_CELLS = 63 * _KAGGLE_BOTTOM


@inline
def with_stones(board: "Bitboard", mover: int, occupied: int) -> "Bitboard":
    return Bitboard(mover, occupied, board.rows, board.columns, board.inarow, board.bottom, board.cells)


class Bitboard(NamedTuple):
    """An immutable position. A move is the bit of the cell it fills. primitives.py describes the methods."""

    mover: int  # The stones of the player to move.
    occupied: int
    rows: int
    columns: int
    inarow: int
    bottom: int  # The lowest cell of every column.
    cells: int

    def legal_moves(self) -> int:
        return (self.occupied + self.bottom) & self.cells

    def column_moves(self, action: int) -> int:
        first_column = self.cells & ((1 << self.rows) - 1)
        return first_column << (action * (self.rows + 1))

    def winning_moves(self) -> int:
        legal = (self.occupied + self.bottom) & self.cells
        return threat_cells(self.mover, self.rows, self.inarow) & legal

    def dangers(self) -> tuple[int, int]:
        legal = (self.occupied + self.bottom) & self.cells
        threats = threat_cells(self.mover ^ self.occupied, self.rows, self.inarow) & self.cells
        return threats & legal, (threats >> 1) & legal

    def own_threats(self) -> int:
        return threat_cells(self.mover, self.rows, self.inarow) & self.cells

    def cautions(self, own_threats: int) -> tuple[int, int, int, int]:
        legal = (self.occupied + self.bottom) & self.cells
        threats = threat_cells(self.mover ^ self.occupied, self.rows, self.inarow) & self.cells
        return threats & legal, threats >> 1, own_threats >> 1, threats

    def threats_against(self) -> int:
        empty = self.cells ^ self.occupied
        return count_bits(threat_cells(self.mover ^ self.occupied, self.rows, self.inarow) & empty)

    def wins_with(self, move: int) -> bool:
        return has_line(self.mover | move, self.rows, self.inarow)

    def play(self, move: int) -> "Bitboard":
        return with_stones(self, self.mover ^ self.occupied, self.occupied | move)

    def column_height(self, action: int) -> int:
        column = self.occupied >> (action * (self.rows + 1))
        return count_bits(column & ((1 << self.rows) - 1))

    def mover_holds(self, action: int, height: int) -> int:
        cell = action * (self.rows + 1) + height
        return low_word(self.mover >> cell) & 1

    def moves_beside_own(self) -> tuple[int, int, int]:
        legal, across = (self.occupied + self.bottom) & self.cells, self.rows + 1
        return (
            legal & ((self.mover & ~self.bottom) << 1),
            legal & (self.mover << across),
            legal & (self.mover >> across),
        )

    def save_board(self, storage: Words) -> None:
        store_bits(storage, 0, self.mover, self.cells)
        store_bits(storage, 1, self.occupied, self.cells)

    def load_board(self, storage: Words) -> "Bitboard":
        return with_stones(self, load_bits(storage, 0, self.cells), load_bits(storage, 1, self.cells))

    def on_kaggles_board(self) -> tuple[bool, "Bitboard"]:
        if word_count(self.cells) == 1 and self.rows == 6 and self.columns == 7 and self.inarow == 4:
            nothing = self.cells ^ self.cells  # As wide as this board's sets.
            return True, Bitboard(
                self.mover, self.occupied, 6, 7, 4, nothing | _KAGGLE_BOTTOM, nothing | _KAGGLE_CELLS
            )
        return False, self

    def storage_size(self) -> int:
        return 2 * word_count(self.cells)


@inline
def position_hash(board: Bitboard) -> int:
    """Get 63 well-mixed bits. Two positions share them never up to 63 bits, and else once in 2**63."""
    unique = board.mover + board.occupied + board.bottom
    low, high = low_word(unique), low_word(high_word(unique)) if word_count(board.cells) == 2 else 0
    signs = int(low < 0) + 2 * int(high < 0)  # Multiplying drops them.
    return wrapping_multiply(low ^ wrapping_multiply(high ^ wrapping_multiply(signs, _MIXER), _MIXER), _MIXER)


@cache
def _bottom_and_cells(rows: int, columns: int) -> tuple[int, int]:
    bottom = sum(1 << (action * (rows + 1)) for action in range(columns))
    return bottom, bottom * ((1 << rows) - 1)


def make_bitboard(mover: int, occupied: int, rows: int, columns: int, inarow: int) -> Bitboard:
    return Bitboard(mover, occupied, rows, columns, inarow, *_bottom_and_cells(rows, columns))
