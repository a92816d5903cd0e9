"""A position's key in the solver's table.

Within a column, the mover's stones plus the occupied cells give away both the height and the stones, as in
Pons' solver. An early position takes the lower of its key and its mirror image's; later ones seldom meet
their images. Leaving out the stones that can no longer matter would make more positions meet, but finding
them costs more time than that saves.
"""

from connectx_agent.jit import count_bits, inline
from connectx_agent.rules import Bitboard, mirror_image


@inline
def position_key(board: Bitboard) -> int:
    """Return a position's key, which is as wide as the board's sets."""
    key = board.mover + board.occupied
    if 5 * count_bits(board.occupied) < 2 * board.rows * board.columns:  # Less than two fifths full.
        image = mirror_image(key, board.rows, board.columns)
        if image < key:
            return image
    return key
