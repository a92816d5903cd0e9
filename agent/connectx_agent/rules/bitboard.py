"""The rules on a *bitboard*, which has one integer for each set of cells.

Each column takes `rows + 1` bits, bottom first. The spare bit on top stops lines from wrapping around:

     .  .  .  .  .  .  .        bit 6, 13, ... 48: always clear
     5 12 19 26 33 40 47
     4 11 18 25 32 39 46        a step up is 1
     3 10 17 24 31 38 45        a step right is rows + 1
     2  9 16 23 30 37 44        the diagonals are rows and rows + 2
     1  8 15 22 29 36 43
     0  7 14 21 28 35 42

Python's integers hold a board of any size. Compiled code takes up to 128 bits, in one word or as `Int128`.
There, `bits ^ bits` is the empty set in that width. The methods are the primitives that every board has, and
the functions after them are for bitboards alone.
"""

from functools import cache
from typing import NamedTuple

from connectx_agent.jit import (
    Words,
    count_bits,
    has_several_bits,
    high_word,
    inline,
    load_bits,
    low_word,
    lowest_bit_index,
    store_bits,
    word_count,
    wrapping_multiply,
)
from connectx_agent.rules.lines import add_windows, has_line, threat_cells

_HASH_MULTIPLIER = 0x4F1BBCDCBFA53E0B
_KAGGLE_BOTTOM = 0b0000001_0000001_0000001_0000001_0000001_0000001_0000001
_KAGGLE_CELLS = 0b0111111_0111111_0111111_0111111_0111111_0111111_0111111


class Bitboard(NamedTuple):
    """An immutable position. A move is the bit of the cell it fills. primitives.py describes the methods."""

    mover: int  # The stones of the player to move.
    occupied: int
    rows: int
    columns: int
    inarow: int
    bottom: int  # The lowest cell of every column.
    cells: int  # All of them.

    def legal_moves(self) -> int:
        return (self.occupied + self.bottom) & self.cells  # The carry stops above each column's stones.

    def column_moves(self, action: int) -> int:
        first_column = self.cells & ((1 << self.rows) - 1)
        return first_column << (action * (self.rows + 1))

    def column_height(self, action: int) -> int:
        return count_bits(column_bits(self, self.occupied, action))

    def column_stones(self, action: int) -> tuple[int, int]:
        return column_bits(self, self.mover, action), column_bits(self, opponent_stones(self), action)

    def count_stones(self) -> int:
        return count_bits(self.occupied)

    def count_windows(self, counts: Words) -> bool:
        if self.inarow > 7:
            return False
        others = opponent_stones(self)
        add_windows(counts, 0, self.mover, self.cells ^ others, self.rows, self.inarow)
        add_windows(counts, self.inarow + 1, others, self.cells ^ self.mover, self.rows, self.inarow)
        return True

    def play(self, move: int) -> "Bitboard":
        return with_stones(self, self.mover ^ self.occupied, self.occupied | move)

    def wins_with(self, move: int) -> bool:
        return has_line(self.mover | move, self.rows, self.inarow)

    def winning_moves(self) -> int:
        legal = (self.occupied + self.bottom) & self.cells
        return threat_cells(self.mover, self.rows, self.inarow) & legal

    def dangers(self) -> tuple[int, int]:
        legal = (self.occupied + self.bottom) & self.cells
        threats = threat_cells(self.mover ^ self.occupied, self.rows, self.inarow) & self.cells
        return threats & legal, threats >> 1

    def under_own_threats(self) -> int:
        return (threat_cells(self.mover, self.rows, self.inarow) & self.cells) >> 1

    def under_own_threats_again(self, last_undermining: int) -> int:
        return last_undermining

    def count_opponent_threats(self) -> int:
        return count_bits(threats_of(self, opponent_stones(self)))

    def moves_beside_opponent(self, lift: int) -> tuple[int, int, int]:
        legal = (self.occupied + self.bottom) & self.cells
        stones = self.mover ^ self.occupied
        above = ((stones & ~self.bottom) << 1) & self.cells
        right = (stones << (self.rows + 1)) & self.cells
        left = stones >> (self.rows + 1)
        return legal & (above >> lift), legal & (right >> lift), legal & (left >> lift)

    def on_kaggles_board(self) -> tuple[bool, "Bitboard"]:
        if word_count(self.cells) == 1 and self.rows == 6 and self.columns == 7 and self.inarow == 4:
            none = self.cells ^ self.cells
            return True, Bitboard(
                self.mover, self.occupied, 6, 7, 4, none | _KAGGLE_BOTTOM, none | _KAGGLE_CELLS
            )
        return False, self

    def save_board(self, storage: Words) -> None:
        store_bits(storage, 0, self.mover, self.cells)
        store_bits(storage, 1, self.occupied, self.cells)

    def load_board(self, storage: Words) -> "Bitboard":
        return with_stones(self, load_bits(storage, 0, self.cells), load_bits(storage, 1, self.cells))

    def storage_size(self) -> int:
        return 2 * word_count(self.cells)


def make_bitboard(mover: int, occupied: int, rows: int, columns: int, inarow: int) -> Bitboard:
    return Bitboard(mover, occupied, rows, columns, inarow, *_bottom_and_cells(rows, columns))


@cache
def _bottom_and_cells(rows: int, columns: int) -> tuple[int, int]:
    bottom = sum(1 << (action * (rows + 1)) for action in range(columns))
    return bottom, bottom * ((1 << rows) - 1)


@inline
def with_stones(board: Bitboard, mover: int, occupied: int) -> Bitboard:
    """Return another position on a board of the same size."""
    return Bitboard(mover, occupied, board.rows, board.columns, board.inarow, board.bottom, board.cells)


@inline
def opponent_stones(board: Bitboard) -> int:
    return board.mover ^ board.occupied


@inline
def empty_cells(board: Bitboard) -> int:
    return board.cells ^ board.occupied


@inline
def side_to_move(board: Bitboard) -> int:
    """Return 0 if the first player is to move, and else 1."""
    return count_bits(board.occupied) & 1


@inline
def column_bits(board: Bitboard, bits: int, action: int) -> int:
    """Cut one column out of a set, as a word whose bit 0 is the bottom row."""
    return low_word(bits >> (action * (board.rows + 1))) & ((1 << board.rows) - 1)


@inline
def mirror_image(bits: int, rows: int, columns: int) -> int:
    """Reverse the order of a set's columns, each with its spare bit."""
    height = rows + 1
    image = bits ^ bits
    for _ in range(columns):
        image = (image << height) | (bits & ((1 << height) - 1))
        bits = bits >> height
    return image


@inline
def action_of_bit(board: Bitboard, cell: int) -> int:
    return lowest_bit_index(cell) // (board.rows + 1)


@inline
def threats_of(board: Bitboard, stones: int) -> int:
    """Return the *threats* of some stones: the empty cells that would complete a line of them."""
    return threat_cells(stones, board.rows, board.inarow) & empty_cells(board)


@inline
def safe_moves(legal: int, blocks: int, undermining: int) -> int:
    """Return the moves that do not lose at once, given what `dangers` found. It serves any board."""
    if has_several_bits(blocks):
        return legal ^ legal
    return (blocks if blocks else legal) & ~undermining


@inline
def moves_safe_from(board: Bitboard, threats: int) -> int:
    """Return the moves that do not lose at once to the opponent's threats, where those are known already."""
    legal = (board.occupied + board.bottom) & board.cells
    return safe_moves(legal, threats & legal, threats >> 1)


@inline
def position_hash(board: Bitboard) -> int:
    """Hash a position into 63 bits. Two positions never share them up to 63 bits, and else once in 2**63."""
    unique = board.mover + board.occupied + board.bottom  # Each column's stones, below a 1 for its height.
    low = low_word(unique)
    high = low_word(high_word(unique)) if word_count(board.cells) == 2 else 0
    signs = int(low < 0) + 2 * int(high < 0)  # Multiplying drops them, so they go in apart.
    mixed = wrapping_multiply(signs, _HASH_MULTIPLIER)
    mixed = wrapping_multiply(high ^ mixed, _HASH_MULTIPLIER)
    return wrapping_multiply(low ^ mixed, _HASH_MULTIPLIER)


@inline
def write_cells(board: Bitboard, cells: Words) -> None:
    """Write Kaggle's flat board, top row first: 0 for an empty cell, and else the player's mark."""
    first_player = opponent_stones(board) if side_to_move(board) else board.mover
    for action in range(board.columns):
        occupied = column_bits(board, board.occupied, action)
        first = column_bits(board, first_player, action)
        for height in range(board.rows):
            cell = (board.rows - 1 - height) * board.columns + action
            cells[cell] = 2 * ((occupied >> height) & 1) - ((first >> height) & 1)
