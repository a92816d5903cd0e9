"""Writing compiled code: decorators, storage, bit instructions, dice, and budgets that slice its work.

Nothing outside this folder touches Numba.
"""

from connectx_agent.jit.backend import (
    MACHINE_CODE,
    STATUS_START,
    announce_again,
    falls_back,
    is_compiled,
    stop_compiling,
)
from connectx_agent.jit.bits import (
    bit_length,
    count_bits,
    high_word,
    in_a_branch,
    larger,
    load_bits,
    low_word,
    lowest_bit_index,
    several_bits,
    smaller,
    store_bits,
    without_lowest_bit,
    word_count,
    wrapping_multiply,
)
from connectx_agent.jit.budget import SLICE_STEPS, Budget, StepBudget, TimeBudget
from connectx_agent.jit.decorators import compiled_as, dispatched, inline, kernel, make_dispatcher, outline
from connectx_agent.jit.dice import derive_seed, roll
from connectx_agent.jit.lanes import in_lanes, merged_lanes, steps_in_lanes
from connectx_agent.jit.machine_code import (
    MACHINE_CODE_FILE,
    MACHINE_CODE_HEADER,
    decode_machine_code,
    entry_name,
    source_digest,
)
from connectx_agent.jit.processor import LEVELS, is_linux_on_x86_64
from connectx_agent.jit.sharing import exchange_shared, load_shared, store_shared
from connectx_agent.jit.spans import lean, prefetch, subspan
from connectx_agent.jit.storage import (
    Array,
    Record,
    Records,
    Words,
    aligned,
    lookup_table,
    move_record,
    read_records,
    record_array,
    records,
    words,
)
from connectx_agent.jit.vectors import (
    ACTIVATION_TOP,
    OUTPUT_GROUP,
    ROW_LANES,
    copy_bytes,
    multiply,
    update_sums,
)
from connectx_agent.jit.wide import Wide

__all__ = [
    "ACTIVATION_TOP",
    "LEVELS",
    "MACHINE_CODE",
    "MACHINE_CODE_FILE",
    "MACHINE_CODE_HEADER",
    "OUTPUT_GROUP",
    "ROW_LANES",
    "SLICE_STEPS",
    "STATUS_START",
    "Array",
    "Budget",
    "Record",
    "Records",
    "StepBudget",
    "TimeBudget",
    "Wide",
    "Words",
    "aligned",
    "announce_again",
    "bit_length",
    "compiled_as",
    "copy_bytes",
    "count_bits",
    "decode_machine_code",
    "derive_seed",
    "dispatched",
    "entry_name",
    "exchange_shared",
    "falls_back",
    "high_word",
    "in_a_branch",
    "in_lanes",
    "inline",
    "is_compiled",
    "is_linux_on_x86_64",
    "kernel",
    "larger",
    "lean",
    "load_bits",
    "load_shared",
    "lookup_table",
    "low_word",
    "lowest_bit_index",
    "make_dispatcher",
    "merged_lanes",
    "move_record",
    "multiply",
    "outline",
    "prefetch",
    "read_records",
    "record_array",
    "records",
    "roll",
    "several_bits",
    "smaller",
    "source_digest",
    "steps_in_lanes",
    "stop_compiling",
    "store_bits",
    "store_shared",
    "subspan",
    "update_sums",
    "without_lowest_bit",
    "word_count",
    "words",
    "wrapping_multiply",
]
