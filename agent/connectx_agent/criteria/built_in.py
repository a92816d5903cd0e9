"""The built-in criteria of tree shape control. Each is a formula of a subtree's shape and coefficients `k`.

`dwc` and `wdc` give the term DW that is added to the exploration constant. `auto`, which is our own, steers
that constant as the tree grows. The others give a bonus that is added to a child's mean reward. CRITERIA
lists them all, and the kernels reach them through `built_in_exploration` and `built_in_bonus`. Sources:

- dwc, wdc: O. Marchenko, "Further development of the Monte Carlo tree search method by controlling the
  search tree shape", 2024, doi:10.36910/6775-2524-0560-2024-56-27
- dwc1, dwc2, dwc3: Marchenko, Marchenko and Shcherbyna, "Building of searching tree by the technique using
  Monte-Carlo tree search method with tree shape control", 2017
- log: O. O. Marchenko and O. I. Marchenko, "Logarithmic criterion for tree shape control for improvement of
  the Monte-Carlo tree search method"
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

from connectx_agent.criteria.criterion import Criterion
from connectx_agent.jit import Span, clamp, inline


class Coefficients(NamedTuple):
    """Each is the option of that name. Where that is None, `mcts/settings.py` fills in a default."""

    c_r: float
    c_dw: float
    c_wd: float
    c_reach: float
    c: float
    c2: float
    p: float
    c_tsc: float
    c_nn: float


class _Child(Protocol):
    depth: int
    width: int


class Subtree(NamedTuple):
    """The first fields of a `Shape`, and what only `log` needs besides."""

    depth: int
    width: int
    size: int
    visits: int
    children: Span[_Child]
    columns: int


@dataclass(frozen=True)
class BuiltIn(Criterion):
    """A `Criterion` whose functions also get the coefficients."""

    reads: tuple[str, ...] = ()  # The coefficients that matter to it.
    target: str | None = None  # The one of those that is measured on the root, if it is not given.
    steers: bool = False  # Whether `steering_factor` moves the exploration constant itself.


@inline
def dwc(shape: Subtree, k: Coefficients) -> float:
    return k.c_r * (shape.depth / shape.width - k.c_dw)


@inline
def wdc(shape: Subtree, k: Coefficients) -> float:
    return k.c_r * (k.c_wd - shape.width / shape.depth)


@inline
def dwc1(shape: Subtree, k: Coefficients) -> float:
    return k.c * shape.depth / shape.width


@inline
def dwc2(shape: Subtree, k: Coefficients) -> float:
    return k.c2 * (k.p * shape.depth - shape.width) / shape.width


@inline
def dwc1_and_dwc2(shape: Subtree, k: Coefficients) -> float:
    return dwc1(shape, k) + dwc2(shape, k)


@inline
def dwc3(shape: Subtree, k: Coefficients) -> float:
    return k.c * (k.p * shape.depth + shape.width) / shape.width


@inline
def logarithmic(shape: Subtree, k: Coefficients) -> float:
    """Reward depth for width in a subtree and in its children's, and punish size, all by their logarithms."""
    count = len(shape.children)
    base = shape.columns
    if count == 0 or base == 1:
        return 0.0
    product = 1.0  # So that one logarithm gives the sum of the children's.
    for index in range(count):
        product *= k.c_dw * shape.children[index].depth / shape.children[index].width
    own = math.log(k.c_dw * shape.depth / shape.width)
    children = math.log(clamp(product, 1e-300, 1e300)) / (base * count)
    return k.c_tsc * ((own + children - k.c_nn * math.log(shape.size)) / math.log(base))


@inline
def steering_factor(reach: float, size: float, step: float, c_reach: float) -> float:
    """Return the factor by which a new leaf changes the exploration constant of `auto`.

    `reach` is the width that an even tree would need to be as deep as that leaf, so `ln(reach / size)` says
    how uneven the tree is, on any board. Above the target, which is a fit to the trees of tuned UCT, the
    constant rises.
    """
    target = 1 + c_reach * math.log(size) ** 3
    excess = math.log(reach / size) / target - 1
    return math.exp(clamp(step * excess, -1.0, 1.0))


CRITERIA = {
    "none": BuiltIn(),
    "dwc": BuiltIn(exploration=dwc, reads=("c_r", "c_dw"), target="c_dw"),
    "wdc": BuiltIn(exploration=wdc, reads=("c_r", "c_wd"), target="c_wd"),
    "auto": BuiltIn(steers=True, reads=("c_r", "c_reach")),
    "dwc1": BuiltIn(bonus=dwc1, reads=("c",)),
    "dwc2": BuiltIn(bonus=dwc2, reads=("c", "c2", "p")),
    "dwc1+dwc2": BuiltIn(bonus=dwc1_and_dwc2, reads=("c", "c2", "p")),
    "dwc3": BuiltIn(bonus=dwc3, reads=("c", "p")),
    "log": BuiltIn(bonus=logarithmic, reads=("c_dw", "c_tsc", "c_nn")),
}

# A criterion's term, given its number in CRITERIA.
_Term: TypeAlias = Callable[[int, Subtree, Coefficients], float]


def _test_for(number: int, formula: Callable[..., float], otherwise: _Term) -> _Term:
    """Make the function that gives one criterion's term, and asks `otherwise` for any other's."""

    @inline
    def term(criterion: int, shape: Subtree, k: Coefficients) -> float:
        return formula(shape, k) if criterion == number else otherwise(criterion, shape, k)

    return term


def _chain_of_tests(part: str) -> _Term:
    """Join the criteria's `exploration` or `bonus` into one function, as `if criterion == 1: ... elif ...`.

    So the criterion is a mere value in a kernel, and choosing another compiles nothing.
    """
    chain: _Term = inline(lambda criterion, shape, k: 0.0)
    for number, criterion in reversed(list(enumerate(CRITERIA.values()))):
        if formula := getattr(criterion, part):
            chain = _test_for(number, formula, chain)
    return chain


built_in_exploration = _chain_of_tests("exploration")
built_in_bonus = _chain_of_tests("bonus")
