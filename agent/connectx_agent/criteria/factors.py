"""The factors on exploration at a node of a search with a network."""

import math

from connectx_agent.jit import bit_length, inline

_USUAL_DEVIATION = 0.2  # Of a node's rewards, as a share of their span.


@inline
def spread(total: float, squares: float, visits: float, span: float, c_spread: float) -> float:
    """Get the factor on exploration at a node, from how much its rewards vary. The idea is KataGo's."""
    usual = _USUAL_DEVIATION * span
    variance = (max(squares - total * total / visits, 0.0) + 2 * usual * usual) / (visits + 1)
    return 1 + c_spread * (math.sqrt(variance) / usual - 1)


@inline
def lopsidedness(depth: float, size: int, c_shape: float) -> float:
    """Get the factor on exploration at a node, from how deep its subtree is for its size."""
    return max(1 + c_shape * (depth / (1.5 * bit_length(size)) - 1), 0.1)


@inline
def growth(visits: int, c_growth: float) -> float:
    """Get the factor on exploration at a node. As in AlphaZero, it rises with the logarithm of the visits."""
    return 1 + c_growth * bit_length(visits >> 6)
