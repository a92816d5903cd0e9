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
    action: int
    iterations: int
    reused_visits: int  # That the root had before this move's search.
    depth: int
    width: int
    seconds: float
    proven: str | None  # "win", "draw" or "loss": what the move leads to with best play.
    proven_by: str | None  # "book", "solver" or "search".
    candidates: tuple[int, ...]  # The actions that book and solver left to choose from.
    branches: tuple[Branch, ...]


def describe_branch(node: Node) -> Branch:
    proven = None if node.proof == UNPROVEN else VALUE_NAMES[proof_value(node.proof)]
    return Branch(node.action, node.visits, node.reward / node.visits, node.depth, node.width, proven)
