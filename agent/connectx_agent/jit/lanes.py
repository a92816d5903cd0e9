"""*Lanes*: four sets of bits side by side in a vector register, each shifted by its own step.

A formula written for one set and one step also compiles for lanes, and then does all four directions of a
board at once. Lanes take `&`, `|`, `^`, `~` and `-`, with each other or with a plain set, and they are
shifted by lanes of steps. `count_bits` sums them. They exist only in compiled code, which
extensions/lanes.py writes.
"""


def in_lanes(bits: int) -> int:
    """Put a set in every lane."""
    raise NotImplementedError


def steps_in_lanes(first: int, second: int, third: int, fourth: int) -> int:
    """Put a step, from 1 to 63, in each lane."""
    raise NotImplementedError


def merged_lanes(lanes: int) -> int:
    """Return the union of the four sets."""
    raise NotImplementedError
