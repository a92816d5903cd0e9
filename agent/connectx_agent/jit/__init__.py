"""What compiled code is written with. Nothing else in the agent touches Numba or machine code.

To write a kernel:

    kernels, decorators     mark an entry point, and the functions that it calls
    storage                 the arrays and records that it works on
    bits, int128, lanes, atomics, random_numbers, network_arithmetic     its operations, in their Python form
    budget, threads         call it in slices, or on several threads

To run it:

    backend                 chooses between machine code, Numba and plain Python
    machine_code, digest, processor     load the shipped code, if it fits the source and the processor
    native                  compiles a user's function apart from the kernels
    extensions/, numba_internals/       teach Numba the operations above; imported only to compile
"""

from connectx_agent.jit.atomics import add_shared, exchange_shared, load_shared, memory_fence, store_shared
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
    clamp,
    count_bits,
    has_several_bits,
    high_word,
    keep_branch,
    load_bits,
    low_word,
    lowest_bit_index,
    ordered_word,
    store_bits,
    without_lowest_bit,
    word_count,
    wrapping_multiply,
)
from connectx_agent.jit.budget import SLICE_STEPS, Budget, StepBudget, TimeBudget
from connectx_agent.jit.decorators import compiled_as, dispatched, inline, outline
from connectx_agent.jit.digest import UNNAMED, definitions_of, source_digest
from connectx_agent.jit.int128 import Int128
from connectx_agent.jit.kernels import kernel, make_dispatcher
from connectx_agent.jit.lanes import in_lanes, merged_lanes, steps_in_lanes
from connectx_agent.jit.machine_code import (
    MACHINE_CODE_FILE,
    MACHINE_CODE_HEADER,
    OBJECT_HEADER_BYTES,
    Arguments,
    decode_machine_code,
    entry_name,
)
from connectx_agent.jit.native import (
    MAX_STEPS,
    NATIVE_FILE,
    Native,
    call_native,
    carried_address,
    compile_native,
    read_only_view,
)
from connectx_agent.jit.network_arithmetic import (
    ACTIVATION_TOP,
    OUTPUT_GROUP,
    ROW_LANES,
    SPARSE_OUTPUTS,
    multiply_dense,
    multiply_sparse,
    update_sums,
)
from connectx_agent.jit.package_data import SUBMISSION_FILE
from connectx_agent.jit.processor import LEVELS, is_linux_on_x86_64
from connectx_agent.jit.random_numbers import derive_seed, random_below
from connectx_agent.jit.storage import (
    Array,
    Float32,
    Float64,
    Floats,
    Int8,
    Int16,
    Int32,
    Int64,
    Item,
    Span,
    Words,
    aligned,
    copy_bytes,
    copy_words,
    insert_sorted,
    lean,
    lookup_table,
    move_record,
    prefetch,
    read_record,
    read_records,
    record_array,
    records,
    row_of,
    subspan,
    words,
)
from connectx_agent.jit.threads import MAX_THREADS, side_by_side
