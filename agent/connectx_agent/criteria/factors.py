"""Factors on the exploration among a node's children, in a search with priors. An option of 0 gives 1."""

import math

from connectx_agent.jit import bit_length, inline

_USUAL_DEVIATION = 0.2  # Of a node's rewards, as a share of their span.


@inline
def spread_factor(total: float, squares: float, visits: float, span: float, c_spread: float) -> float:
    """Explore more where the rewards vary more than usual. The idea is KataGo's.

    `total` and `squares` sum the rewards and their squares. `span` is a win's reward less a loss's.
    """
    usual = _USUAL_DEVIATION * span
    squared_deviations = max(squares - total * total / visits, 0.0)
    variance = (squared_deviations + 2 * usual * usual) / (visits + 1)  # As if two usual rewards came first.
    return 1 + c_spread * (math.sqrt(variance) / usual - 1)


@inline
def shape_factor(depth: float, size: int, c_shape: float) -> float:
    """Explore more where a subtree is deep for its size."""
    usual_depth = 1.5 * bit_length(size)
    return max(1 + c_shape * (depth / usual_depth - 1), 0.1)


@inline
def growth_factor(visits: int, c_growth: float) -> float:
    """Explore more each time that the visits double, from 64 on, much as AlphaZero does."""
    return 1 + c_growth * bit_length(visits >> 6)
