"""The mark of a set of bits that takes two words. extensions/int128.py gives Numba its operators."""


class Int128(int):
    """An integer that compiled code takes as 128 bits. Whatever is computed from it there is as wide.

    So code for a bitboard is written once, and compiled for the width of the sets that it is given.
    """
