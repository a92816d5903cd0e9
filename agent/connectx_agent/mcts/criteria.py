"""The tree shape criteria, each a pure function of a subtree's depth, width and size.

`dwc` and `wdc` give the term DW that is added to the exploration constant, and `auto`, which is our own,
steers that constant. The others give a bonus that is added to the mean reward. Sources:

- dwc, wdc: O. Marchenko, "Further development of the Monte Carlo tree search method by controlling the
  search tree shape", 2024, doi:10.36910/6775-2524-0560-2024-56-27
- dwc1, dwc2, dwc3: Marchenko, Marchenko and Shcherbyna, "Building of searching tree by the technique using
  Monte-Carlo tree search method with tree shape control", 2017
- log: O. O. Marchenko and O. I. Marchenko, "Logarithmic criterion for tree shape control for improvement of
  the Monte-Carlo tree search method"
"""

import math

from connectx_agent.jit import bit_length, inline

CRITERIA = ("none", "dwc", "wdc", "auto", "dwc1", "dwc2", "dwc1+dwc2", "dwc3", "log")
NONE, DWC, WDC, AUTO, DWC1, DWC2, DWC1_AND_DWC2, DWC3, LOG = range(len(CRITERIA))
FIRST_BONUS = DWC1

_USUAL_DEVIATION = 0.2  # Of a node's rewards, as a share of their span.

SCOPES = ("child", "parent", "root")
CHILD, PARENT, ROOT = range(len(SCOPES))


@inline
def dwc(depth: float, width: float, c_r: float, c_dw: float) -> float:
    return c_r * (depth / width - c_dw)


@inline
def wdc(depth: float, width: float, c_r: float, c_wd: float) -> float:
    return c_r * (c_wd - width / depth)


@inline
def auto(reach: float, size: float, step: float, c_reach: float) -> float:
    """Get the factor by which a new leaf changes the exploration constant.

    `reach` is the width that an even tree would need to be as deep as that leaf, so `ln(reach / size)` says
    how uneven the tree is, on any board. The target for that is a fit to the trees of tuned UCT.
    """
    excess = math.log(reach / size) / (1 + c_reach * math.log(size) ** 3) - 1
    return math.exp(min(max(step * excess, -1.0), 1.0))


@inline
def dwc1(depth: float, width: float, c: float) -> float:
    return c * depth / width


@inline
def dwc2(depth: float, width: float, c: float, p: float) -> float:
    return c * (p * depth - width) / width


@inline
def dwc3(depth: float, width: float, c: float, p: float) -> float:
    return c * (p * depth + width) / width


@inline
def logarithmic(own: float, children: float, count: int, size: float, c_nn: float, base: float) -> float:
    """Get the bonus before its factor C_TSC.

    `own` is C_DW * D/W of the subtree. `children` is the product of the same over its `count` children,
    so that one logarithm gives the sum of theirs.
    """
    return (math.log(own) + math.log(children) / (base * count) - c_nn * math.log(size)) / math.log(base)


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
