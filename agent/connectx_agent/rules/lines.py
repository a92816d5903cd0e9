"""Finding lines and threats in sets of bits. A *window* is `inarow` cells in a row, known by its lowest bit.

Each formula is written for one direction, given as the `step` between neighbouring bits. `every_direction`
makes the union of the four. Results may have bits off the board, which callers mask out.
"""

from collections.abc import Callable
from typing import TypeVar

from connectx_agent.jit import (
    Words,
    compiled_as,
    count_bits,
    in_lanes,
    inline,
    merged_lanes,
    steps_in_lanes,
    word_count,
)

_Extra = TypeVar("_Extra")


@inline
def line_steps(rows: int) -> tuple[int, int, int, int]:
    """Return the step of each direction: up, falling to the right, right, and rising to the right."""
    return 1, rows, rows + 1, rows + 2


def every_direction(
    formula: Callable[[int, _Extra, int, int], int],
) -> Callable[[int, _Extra, int, int], int]:
    """Turn `formula(cells, extra, step, inarow)` into `union(cells, extra, rows, inarow)`.

    `extra` is whatever else the formula needs. Compiled, the formula runs once, with `cells` and `step` as
    lanes: four values in one vector register.
    """
    inline(formula)

    def all_at_once(cells: int, extra: _Extra, rows: int, inarow: int) -> int:
        lanes = in_lanes(cells)
        steps = steps_in_lanes(*line_steps(rows))
        if inarow == 4:  # As a constant, it unrolls the loops.
            return merged_lanes(formula(lanes, extra, steps, 4))
        if inarow == 5 and word_count(cells) == 2:
            return merged_lanes(formula(lanes, extra, steps, 5))
        return merged_lanes(formula(lanes, extra, steps, inarow))

    @compiled_as(all_at_once)
    def one_by_one(cells: int, extra: _Extra, rows: int, inarow: int) -> int:
        union = 0
        for step in line_steps(rows):
            union |= formula(cells, extra, step, inarow)
        return union

    return one_by_one


@inline
def window_starts(cells: int, step: int, inarow: int) -> int:
    """Find the windows that lie wholly within `cells`."""
    for _ in range(inarow - 1):
        cells = cells & (cells >> step)
    return cells


@inline
def window_cells(starts: int, step: int, inarow: int) -> int:
    """Return all cells of some windows."""
    for _ in range(inarow - 1):
        starts = starts | (starts << step)
    return starts


@inline
def windows_lacking(stones: int, empty: int, step: int, inarow: int) -> tuple[int, int]:
    """Find the windows that hold only these stones and exactly two empty cells, and those with three.

    The windows grow cell by cell, and each set has those that lack so many stones so far.
    """
    lack_none, lack_one = stones, empty
    lack_two = lack_three = empty ^ empty
    for _ in range(inarow - 1):
        stones = stones >> step
        empty = empty >> step
        lack_three = (lack_three & stones) | (lack_two & empty)
        lack_two = (lack_two & stones) | (lack_one & empty)
        lack_one = (lack_one & stones) | (lack_none & empty)
        lack_none = lack_none & stones
    return lack_two, lack_three


@inline
def _add_windows(counts: Words, first: int, stones: int, free: int, step: int, inarow: int) -> None:
    """Count in one direction. Each window's stones are summed in binary, with a set for each digit."""
    starts = window_starts(free, step, inarow)
    ones = twos = fours = stones ^ stones
    for _ in range(inarow):
        carry = ones & stones
        fours = fours | (twos & carry)
        twos = twos ^ carry
        ones = ones ^ stones
        stones = stones >> step
    for number in range(inarow + 1):
        windows = starts & (ones if number & 1 else ~ones)
        windows = windows & (twos if number & 2 else ~twos)
        counts[first + number] += count_bits(windows & (fours if number & 4 else ~fours))


def _add_windows_at_once(counts: Words, first: int, stones: int, free: int, rows: int, inarow: int) -> None:
    steps = steps_in_lanes(*line_steps(rows))
    if inarow == 4:  # As a constant, it unrolls the loops.
        _add_windows(counts, first, in_lanes(stones), in_lanes(free), steps, 4)
    elif inarow == 5:
        _add_windows(counts, first, in_lanes(stones), in_lanes(free), steps, 5)
    else:
        _add_windows(counts, first, in_lanes(stones), in_lanes(free), steps, inarow)


@compiled_as(_add_windows_at_once)
def add_windows(counts: Words, first: int, stones: int, free: int, rows: int, inarow: int) -> None:
    """Add to `counts[first + n]` the windows of up to seven `free` cells that hold n of the stones."""
    for step in line_steps(rows):
        _add_windows(counts, first, stones, free, step, inarow)


@inline
def line_gaps(stones: int, step: int, inarow: int) -> int:
    """Find the cells of the windows that lack at most one stone. Those without a stone are the gaps."""
    lack_none = stones
    lack_one = stones | ~stones
    for _ in range(inarow - 1):
        stones = stones >> step
        lack_one = (lack_one & stones) | lack_none
        lack_none = lack_none & stones
    return window_cells(lack_one, step, inarow)


@inline
def _gaps_of_four(stones: int, step: int) -> int:
    """Find the cells with three stones in line. `two_before` has those that follow two stones, and so on."""
    before = stones << step
    after = stones >> step
    second_before = before << step
    second_after = after >> step
    two_before = before & second_before
    two_after = after & second_after
    mostly_before = two_before & ((second_before << step) | after)
    mostly_after = two_after & ((second_after >> step) | before)
    return mostly_before | mostly_after


@inline
def _gaps_of_five(stones: int, step: int) -> int:
    """Find the cells with four stones in line."""
    before = stones << step
    after = stones >> step
    two_before = before & (before << step)
    two_after = after & (after >> step)
    three_before = before & (two_before << step)
    three_after = after & (two_after >> step)
    mostly_before = three_before & ((three_before << step) | after)
    mostly_after = three_after & ((three_after >> step) | before)
    return mostly_before | mostly_after | (two_before & two_after)


@every_direction
def _gaps(stones: int, _: int, step: int, inarow: int) -> int:
    """Find the gaps. The usual lengths have formulas of their own, whose steps wait less for one another."""
    if inarow == 4:
        return _gaps_of_four(stones, step)
    if inarow == 5:
        return _gaps_of_five(stones, step)
    return line_gaps(stones, step, inarow)


@inline
def threat_cells(stones: int, rows: int, inarow: int) -> int:
    """Find the cells that complete a line in any direction. Callers mask the result with the empty cells."""
    return _gaps(stones, 0, rows, inarow)


@every_direction
def _full_windows(stones: int, _: int, step: int, inarow: int) -> int:
    return window_starts(stones, step, inarow)


def _has_full_window(stones: int, rows: int, inarow: int) -> bool:
    return _full_windows(stones, 0, rows, inarow) != 0


@compiled_as(_has_full_window)
def has_line(stones: int, rows: int, inarow: int) -> bool:
    """Say whether the stones hold a complete line.

    The single env interprets this at every step. Calls are costly then, so four in a row makes none.
    """
    if inarow != 4:
        return _has_full_window(stones, rows, inarow)
    up = stones & (stones >> 1)  # Each has the pairs of neighbours in one direction.
    falling = stones & (stones >> rows)
    across = stones & (stones >> (rows + 1))
    rising = stones & (stones >> (rows + 2))
    starts = up & (up >> 2)
    starts |= falling & (falling >> (2 * rows))
    starts |= across & (across >> (2 * rows + 2))
    starts |= rising & (rising >> (2 * rows + 4))
    return starts != 0
