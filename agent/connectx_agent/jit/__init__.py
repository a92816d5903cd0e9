"""Writing compiled code: decorators, storage, bit instructions, dice, and budgets that slice its work.

Nothing outside this folder touches Numba.
"""

from connectx_agent.jit.backend import NO_NUMBA_NOTICE, falls_back, is_compiled, stop_compiling
from connectx_agent.jit.bits import (
    bit_length,
    count_bits,
    larger,
    lowest_bit_index,
    several_bits,
    smaller,
    wrapping_multiply,
)
from connectx_agent.jit.budget import Budget, StepBudget, TimeBudget
from connectx_agent.jit.decorators import dispatched, inline, kernel, outline
from connectx_agent.jit.dice import derive_seed, roll
from connectx_agent.jit.spans import lean, prefetch, subspan
from connectx_agent.jit.storage import (
    Array,
    Record,
    Records,
    Words,
    lookup_table,
    move_record,
    read_records,
    records,
    words,
)

__all__ = [
    "NO_NUMBA_NOTICE",
    "Array",
    "Budget",
    "Record",
    "Records",
    "StepBudget",
    "TimeBudget",
    "Words",
    "bit_length",
    "count_bits",
    "derive_seed",
    "dispatched",
    "falls_back",
    "inline",
    "is_compiled",
    "kernel",
    "larger",
    "lean",
    "lookup_table",
    "lowest_bit_index",
    "move_record",
    "outline",
    "prefetch",
    "read_records",
    "records",
    "roll",
    "several_bits",
    "smaller",
    "stop_compiling",
    "subspan",
    "words",
    "wrapping_multiply",
]
