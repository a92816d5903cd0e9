"""A small network for priors and values: its inputs, its file, and compiled inference."""

from connectx_agent.network.estimates import estimated_values
from connectx_agent.network.file import (
    HIDDEN,
    MAX_WEIGHT,
    MAX_WIDTH,
    SHIPPED_FILE,
    decode_network,
    encode_network,
    is_network,
    read_network,
    weights_for,
)
from connectx_agent.network.inference import Network, make_network, policy_logit, run_network
from connectx_agent.network.inputs import input_count, network_inputs, require_learnable

__all__ = [
    "HIDDEN",
    "MAX_WEIGHT",
    "MAX_WIDTH",
    "SHIPPED_FILE",
    "Network",
    "decode_network",
    "encode_network",
    "estimated_values",
    "input_count",
    "is_network",
    "make_network",
    "network_inputs",
    "policy_logit",
    "read_network",
    "require_learnable",
    "run_network",
    "weights_for",
]
