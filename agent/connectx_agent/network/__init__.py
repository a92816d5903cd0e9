"""A small network for priors and values: its inputs, its file, and compiled inference."""

from connectx_agent.network.file import (
    HIDDEN,
    MAX_WEIGHT,
    MAX_WIDTH,
    SHIPPED_FILE,
    Weights,
    decode_network,
    encode_network,
    is_network,
    read_network,
    weights_for,
    zero_weights,
)
from connectx_agent.network.inference import Network, make_network, run_network
from connectx_agent.network.inputs import (
    PLANES,
    input_count,
    input_numbers,
    mirrored_inputs,
    require_learnable,
    write_planes,
)
