"""The one judge of moves: what the solver proves of them, which are mistakes, and why.

`judge.py` is the arena's only front to the solver, and `efforts.py` has all its budgets. `mistakes.py` makes
the record of a mistake from what the judge says and from the `reasons.py` that the rules alone prove.
"""

from connectx_arena.judging.efforts import Effort
from connectx_arena.judging.judge import Judge, name_of_value, sign
from connectx_arena.judging.mistakes import (
    LOOK_AHEADS,
    JudgedMove,
    count_mistakes,
    counts_blocks,
    judge_move,
    look_ahead,
)
from connectx_arena.judging.reasons import REASONS, reason_for
