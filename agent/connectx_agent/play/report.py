"""What a player tells about its last move."""

from typing import NamedTuple

from connectx_agent.mcts import UNPROVEN, Node, proof_value
from connectx_agent.rules import VALUE_NAMES


class Branch(NamedTuple):
    """One of the root's children. Reward and proof are for the player to move."""

    action: int
    visits: int
    mean_reward: float
    depth: int
    width: int
    proven: str | None  # By the tree alone.


class Report(NamedTuple):
    """What an agent of ours knows about its last move.

    Attributes:
        action: The move, from 0.
        iterations: Those of the search, for this move.
        reused_visits: The visits that the tree's root had from earlier moves.
        depth: The length of the tree's longest line.
        width: The number of the tree's leaves.
        seconds: The time that the move took.
        proven: `"win"`, `"draw"` or `"loss"`, if it is known what the move leads to with best play.
        proven_by: `"book"`, `"solver"` or `"search"`.
        candidates: The actions that book and solver left to choose from.
        branches: For each move tried: `action`, `visits`, `mean_reward`, `depth`, `width` and `proven`.
    """

    action: int
    iterations: int
    reused_visits: int
    depth: int
    width: int
    seconds: float
    proven: str | None
    proven_by: str | None
    candidates: tuple[int, ...]
    branches: tuple[Branch, ...]


def describe_branch(node: Node) -> Branch:
    """Describe a node for the player who moved into it."""
    proven = None if node.proof == UNPROVEN else VALUE_NAMES[proof_value(node.proof)]
    return Branch(node.action, node.visits, node.reward / max(node.visits, 1), node.depth, node.width, proven)
