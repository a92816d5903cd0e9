"""What a criterion of tree shape control is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Shape(NamedTuple):
    """What a criterion sees of one subtree.

    Attributes:
        depth: The nodes on its longest line, so 1 for a leaf.
        width: Its leaves.
        size: Its nodes.
        visits: The iterations that have passed through its top.
        mean_reward: The mean of their rewards, for the player who moved into it.
        variance: The variance of those rewards.
        parent_visits: N in the formula of selection: the visits of the position whose moves are compared.
    """

    depth: int
    width: int
    size: int
    visits: int
    mean_reward: float
    variance: float
    parent_visits: int


@dataclass(frozen=True)
class Criterion:
    """A rule of tree shape control, as in `make_agent("paper", criterion=Criterion(exploration=mine))`.

    Each function takes a subtree's `shape`, and returns a number. That has `depth`, `width`, `size`,
    `visits`, `mean_reward`, `variance` and `parent_visits`. Write it in plain Python, with loops, arithmetic,
    `math`, constants and other such functions. It is compiled when the player is made, with the values that
    its constants have then.

    Attributes:
        exploration: The papers' term DW, which is added to the exploration constant. The option `scope` says
            whose shape it gets: the child's, the parent's or the root's.
        bonus: A term that is added to a child's mean reward. It gets the child's shape.
    """

    exploration: Callable[..., float] | None = None
    bonus: Callable[..., float] | None = None
