"""Lines on a bitboard. A *window* is `inarow` cells in a row, known by the bit where it starts.

Each formula is written for one direction, given as the `step` between neighbours. `every_direction` makes the
union of the four. Results may have bits off the board, which callers mask out.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from connectx_agent.jit import compiled_as, in_lanes, inline, merged_lanes, steps_in_lanes, word_count

Formula: TypeAlias = Callable[[Any, Any, Any, int], Any]


def every_direction(formula: Formula) -> Callable[[int, Any, int, int], int]:
    """Turn `formula(cells, other, step, inarow)` into `f(cells, other, rows, inarow)`."""
    inline(formula)

    def at_once(cells: int, other: Any, rows: int, inarow: int) -> int:
        lanes, steps = in_lanes(cells), steps_in_lanes(1, rows, rows + 1, rows + 2)
        if inarow == 4:  # As a constant, it unrolls the loops.
            return merged_lanes(formula(lanes, other, steps, 4))
        if inarow == 5 and word_count(cells) == 2:
            return merged_lanes(formula(lanes, other, steps, 5))
        return merged_lanes(formula(lanes, other, steps, inarow))

    @compiled_as(at_once)
    def in_turn(cells: int, other: Any, rows: int, inarow: int) -> int:
        straight = formula(cells, other, 1, inarow) | formula(cells, other, rows + 1, inarow)
        union: int = straight | formula(cells, other, rows, inarow) | formula(cells, other, rows + 2, inarow)
        return union

    return in_turn


@inline
def window_starts(cells: Any, step: Any, inarow: int) -> Any:
    """Find the windows that lie wholly within `cells`."""
    for _ in range(inarow - 1):
        cells = cells & (cells >> step)
    return cells


@inline
def window_cells(starts: Any, step: Any, inarow: int) -> Any:
    for _ in range(inarow - 1):
        starts = starts | (starts << step)
    return starts


@inline
def line_gaps(stones: Any, step: Any, inarow: int) -> Any:
    """Find the cells of the windows that lack at most one stone."""
    lack_none, lack_one = stones, stones | ~stones
    for _ in range(inarow - 1):
        stones = stones >> step
        lack_one = (lack_one & stones) | lack_none
        lack_none = lack_none & stones
    return window_cells(lack_one, step, inarow)


@inline
def windows_lacking(stones: Any, empty: Any, step: Any, inarow: int) -> tuple[Any, Any]:
    """Find the windows that hold only these stones and exactly two empty cells, and those with three."""
    lack_none, lack_one, lack_two, lack_three = stones, empty, empty ^ empty, empty ^ empty
    for _ in range(inarow - 1):
        stones, empty = stones >> step, empty >> step
        lack_three = (lack_three & stones) | (lack_two & empty)
        lack_two = (lack_two & stones) | (lack_one & empty)
        lack_one = (lack_one & stones) | (lack_none & empty)
        lack_none = lack_none & stones
    return lack_two, lack_three


@inline
def _gaps_of_four(stones: Any, step: Any) -> Any:
    before, after = stones << step, stones >> step
    second_before, second_after = before << step, after >> step
    two_before, two_after = before & second_before, after & second_after
    return (two_before & ((second_before << step) | after)) | (two_after & ((second_after >> step) | before))


@inline
def _gaps_of_five(stones: Any, step: Any) -> Any:
    before, after = stones << step, stones >> step
    two_before, two_after = before & (before << step), after & (after >> step)
    three_before, three_after = before & (two_before << step), after & (two_after >> step)
    ends = (three_before & ((three_before << step) | after)) | (
        three_after & ((three_after >> step) | before)
    )
    return ends | (two_before & two_after)


@every_direction
def _gaps(stones: Any, _: Any, step: Any, inarow: int) -> Any:
    """The usual lengths have formulas whose steps wait less for one another."""
    if inarow == 4:
        return _gaps_of_four(stones, step)
    return _gaps_of_five(stones, step) if inarow == 5 else line_gaps(stones, step, inarow)


@every_direction
def _starts(stones: Any, _: Any, step: Any, inarow: int) -> Any:
    return window_starts(stones, step, inarow)


@inline
def threat_cells(stones: int, rows: int, inarow: int) -> int:
    """Find the cells that complete a line in any direction. Callers mask the result with the empty cells."""
    return _gaps(stones, 0, rows, inarow)


def _has_start(stones: int, rows: int, inarow: int) -> bool:
    return _starts(stones, 0, rows, inarow) != 0


@compiled_as(_has_start)
def has_line(stones: int, rows: int, inarow: int) -> bool:
    """Interpreted, as in the single env, calls cost more than the arithmetic, so four in a row makes none."""
    if inarow != 4:
        return _has_start(stones, rows, inarow)
    starts = 0
    for step in (1, rows, rows + 1, rows + 2):
        pairs = stones & (stones >> step)
        starts = starts | (pairs & (pairs >> (2 * step)))
    return starts != 0
