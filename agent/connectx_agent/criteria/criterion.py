"""What a criterion of tree shape control is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Shape(NamedTuple):
    """The shape of one subtree.

    Attributes:
        depth: The nodes on its longest line, so 1 for a leaf.
        width: Its leaves.
        size: Its nodes.
        visits: The iterations that have passed through its top.
    """

    depth: int
    width: int
    size: int
    visits: int


@dataclass(frozen=True)
class Criterion:
    """A rule of tree shape control, as in `make_agent("paper", criterion=Criterion(exploration=mine))`.

    Each function takes a subtree's `shape`, which has `depth`, `width`, `size` and `visits`, and returns a
    number. Write it in plain Python, with arithmetic, `math`, constants and other such functions. It is
    compiled when the player is made, with the values that its constants have then.

    Attributes:
        exploration: The papers' term DW, which is added to the exploration constant. The option `scope` says
            whose shape it gets: the child's, the parent's or the root's.
        bonus: A term that is added to a child's mean reward. It gets the child's shape.
    """

    exploration: Callable[..., float] | None = None
    bonus: Callable[..., float] | None = None
