"""Writing compiled code: decorators, storage, bit instructions, random numbers, and budgets that slice work.

Nothing else in the agent touches Numba or machine code. Of this folder, only numba_internals/ relies on more
than Numba's documented interface.
"""

from connectx_agent.jit.atomics import add_shared, exchange_shared, keep_order, load_shared, store_shared
from connectx_agent.jit.backend import (
    MACHINE_CODE,
    STATUS_START,
    announce_again,
    falls_back,
    is_compiled,
    is_interruption,
    stop_compiling,
)
from connectx_agent.jit.bits import (
    bit_length,
    count_bits,
    high_word,
    in_a_branch,
    load_bits,
    low_word,
    lowest_bit_index,
    several_bits,
    store_bits,
    without_lowest_bit,
    word_count,
    wrapping_multiply,
)
from connectx_agent.jit.budget import SLICE_STEPS, Budget, StepBudget, TimeBudget
from connectx_agent.jit.decorators import compiled_as, dispatched, inline, kernel, make_dispatcher, outline
from connectx_agent.jit.extensions.four_directions import in_lanes, merged_lanes, steps_in_lanes
from connectx_agent.jit.extensions.int128 import Int128
from connectx_agent.jit.extensions.network_arithmetic import (
    ACTIVATION_TOP,
    OUTPUT_GROUP,
    ROW_LANES,
    SPARSE_OUTPUTS,
    copy_bytes,
    multiply,
    multiply_sparse,
    update_sums,
)
from connectx_agent.jit.machine_code import (
    MACHINE_CODE_FILE,
    MACHINE_CODE_HEADER,
    OBJECT_HEADER_BYTES,
    SUBMISSION_FILE,
    decode_machine_code,
    entry_name,
    source_digest,
)
from connectx_agent.jit.native import NATIVE_FILE, call_native, carried_address, compile_native
from connectx_agent.jit.numba_internals.pointer_arrays import lean, prefetch, subspan
from connectx_agent.jit.processor import LEVELS, is_linux_on_x86_64
from connectx_agent.jit.random_numbers import derive_seed, random_below
from connectx_agent.jit.storage import (
    Array,
    Floats,
    Item,
    Span,
    Words,
    aligned,
    enqueue,
    lookup_table,
    move_record,
    read_records,
    record_array,
    records,
    words,
)
from connectx_agent.jit.threads import MAX_THREADS, side_by_side
