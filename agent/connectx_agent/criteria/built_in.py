"""The built-in criteria. Each is a `Criterion` whose functions also get the coefficients, as `k`.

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
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from connectx_agent.criteria.criterion import Criterion
from connectx_agent.jit import Span, compiled_as, inline


class Coefficients(NamedTuple):
    """Each is the option of that name, or else the criterion's default for it."""

    c_r: float
    c_dw: float
    c_wd: float
    c_reach: float
    c: float
    c2: float
    p: float
    c_tsc: float
    c_nn: float


class Subtree(NamedTuple):
    """A `Shape`, and what only `log` needs besides."""

    depth: int
    width: int
    size: int
    visits: int
    children: Span[Any]
    columns: int


@dataclass(frozen=True)
class BuiltIn(Criterion):
    defaults: Callable[[Any], dict[str, float]] = lambda options: {}
    # The coefficient that is measured on the root when it is not given, and how.
    target: tuple[str, Callable[[Any], float]] | None = None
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
def dwc3(shape: Subtree, k: Coefficients) -> float:
    return k.c * (k.p * shape.depth + shape.width) / shape.width


@inline
def logarithmic(shape: Subtree, k: Coefficients) -> float:
    count, base = len(shape.children), shape.columns
    if count == 0 or base == 1:
        return 0.0
    product = 1.0  # So that one logarithm gives the sum of the children's.
    for index in range(count):
        product *= k.c_dw * shape.children[index].depth / shape.children[index].width
    own = math.log(k.c_dw * shape.depth / shape.width)
    children = math.log(min(max(product, 1e-300), 1e300)) / (base * count)
    return k.c_tsc * ((own + children - k.c_nn * math.log(shape.size)) / math.log(base))


@inline
def steering_factor(reach: float, size: float, step: float, c_reach: float) -> float:
    """Get the factor by which a new leaf changes the exploration constant of `auto`.

    `reach` is the width that an even tree would need to be as deep as that leaf, so `ln(reach / size)` says
    how uneven the tree is, on any board. The target for that is a fit to the trees of tuned UCT.
    """
    excess = math.log(reach / size) / (1 + c_reach * math.log(size) ** 3) - 1
    return math.exp(min(max(step * excess, -1.0), 1.0))


# The defaults of `dwc` and `wdc` won the study `gain`, and those of `auto` were tuned on `paper` and
# `search`.
CRITERIA = {
    "none": BuiltIn(),
    "dwc": BuiltIn(
        exploration=dwc,
        defaults=lambda options: {"c_r": 0.5 / options.c_dw if options.scope == "root" else 0.1},
        target=("c_dw", lambda root: root.depth / root.width),
    ),
    "wdc": BuiltIn(
        exploration=wdc,
        defaults=lambda options: {"c_r": (0.25 if options.scope == "root" else 0.03) / options.c_wd},
        target=("c_wd", lambda root: root.width / root.depth),
    ),
    "auto": BuiltIn(
        defaults=lambda options: {"c_r": 0.2, "c_reach": 0.004 if options.rollout == "random" else 0.007},
        steers=True,
    ),
    "dwc1": BuiltIn(bonus=dwc1),
    "dwc2": BuiltIn(bonus=dwc2, defaults=lambda options: {"c2": options.c}),
    "dwc1+dwc2": BuiltIn(
        bonus=inline(lambda shape, k: dwc1(shape, k) + dwc2(shape, k)),
        defaults=lambda options: {"c2": options.c},
    ),
    "dwc3": BuiltIn(bonus=dwc3),
    "log": BuiltIn(bonus=logarithmic, defaults=lambda options: {"c_dw": 10.0}),
}
NO_CRITERION = 0
_Term = Callable[[int, Subtree, Coefficients], float]


def _either(number: int, function: Callable[..., float], otherwise: _Term) -> _Term:
    def term(criterion: int, shape: Subtree, k: Coefficients) -> float:
        return function(shape, k) if criterion == number else otherwise(criterion, shape, k)

    return term


def _by_number(part: str) -> _Term:
    """Join one function of each criterion into a chain of tests, so that choosing one compiles nothing."""
    functions = {number: own for number, each in enumerate(CRITERIA.values()) if (own := getattr(each, part))}
    chain: _Term = lambda criterion, shape, k: 0.0  # noqa: E731
    for number, function in reversed(functions.items()):
        chain = _either(number, function, inline(chain))

    @compiled_as(chain)
    def term(criterion: int, shape: Subtree, k: Coefficients) -> float:
        return functions[criterion](shape, k) if criterion in functions else 0.0

    return term


built_in_exploration, built_in_bonus = _by_number("exploration"), _by_number("bonus")
