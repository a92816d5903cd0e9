"""A user's own functions, which the kernels call: an evaluation, a rollout's weights, and a criterion.

snapshots   a function with all that it uses, as plain data, and the hashes that tell two apart
own         `OwnFunction`, which compiles a snapshot for its `Role`, and explains its faults
positions   the roles that are shown a position, and how a kernel calls those
files       the functions in a user's file
"""

from connectx_agent.functions.files import execute_source, named_function, names_a_file, read_functions
from connectx_agent.functions.own import OwnFunction, Role, functions_in_use, own_function
from connectx_agent.functions.positions import (
    EVALUATION,
    ROLLOUT,
    Position,
    PositionFunction,
    call_at,
    make_position_function,
    require_no_fault,
    show_position,
    trial_values,
    try_function,
)
from connectx_agent.functions.snapshots import (
    ModuleSnapshot,
    Snapshot,
    described_code,
    filled_cells,
    global_names,
    restore,
)
