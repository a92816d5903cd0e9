"""The fourth phase: carrying an outcome, and what it proves, up the path."""

from typing import NamedTuple

from connectx_agent.jit import Span, inline
from connectx_agent.mcts.selection import rescore
from connectx_agent.mcts.settings import Settings, reward_for
from connectx_agent.mcts.tree import UNPROVEN, Node, Tree, proof_value


class Tally(NamedTuple):
    """What one or several iterations add to a node of their path."""

    visits: int
    reward: float
    other_reward: float  # For the other player, and so for the node's parent.
    squares: float
    other_squares: float
    width: int
    size: int


@inline
def tally_of(tree: Tree, leaf: int, grown: int, outcome: float, settings: Settings) -> Tally:
    # A first child replaces its parent as a leaf, so only its later siblings widen the tree.
    widened = int(grown and tree.nodes[tree.path[leaf - 1]].tried > 1)
    reward, other = reward_for(outcome, settings), reward_for(-outcome, settings)
    return Tally(1, reward, other, reward * reward, other * other, widened, grown)


@inline
def _for_parent(tally: Tally) -> Tally:
    visits, reward, other_reward, squares, other_squares, width, size = tally
    return Tally(visits, other_reward, reward, other_squares, squares, width, size)


@inline
def added(a: Tally, b: Tally) -> Tally:
    return Tally(a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5], a[6] + b[6])


@inline
def _count(tree: Tree, slot: int, tally: Tally, guided: bool) -> None:
    node = tree.nodes[slot]
    node.visits += tally.visits
    node.reward += tally.reward
    if guided:
        tree.guidance[slot].squares += tally.squares


@inline
def back_up(tree: Tree, leaf: int, top: int, tally: Tally, settings: Settings, guided: bool) -> Tally:
    """Update the path from the leaf up to `top`. Return what is due to the node above that."""
    _count(tree, tree.path[leaf], tally, guided)
    rescore(tree, tree.path[leaf], settings, guided)
    return credit(tree, leaf - 1, top, _for_parent(tally), settings, guided)


@inline
def credit(tree: Tree, first: int, top: int, tally: Tally, settings: Settings, guided: bool) -> Tally:
    """Update inner nodes of the path, in constant time each."""
    child = tree.nodes[tree.path[first + 1]]
    depth, proving = child.depth, settings.prove and child.proof != UNPROVEN
    for level in range(first, top - 1, -1):
        node = tree.nodes[tree.path[level]]
        _count(tree, tree.path[level], tally, guided)
        depth += 1
        node.depth = max(node.depth, depth)
        node.width += tally.width
        node.size += tally.size
        if proving:
            node.proof = proof_from_children(tree.nodes, node)
            proving = node.proof != UNPROVEN
        rescore(tree, tree.path[level], settings, guided)
        tally = _for_parent(tally)
    return tally


@inline
def proof_from_children(nodes: Span[Node], parent: Node) -> int:
    """A node is lost once one child wins, and otherwise proven once all of its children are."""
    best, complete = UNPROVEN, parent.tried == parent.children
    for child in range(parent.first_child, parent.first_child + parent.tried):
        best = max(best, nodes[child].proof)
        complete = complete and nodes[child].proof != UNPROVEN
    if best > 0 or complete:
        return proof_value(best) - best  # Seen from the other side, and one ply further away.
    return UNPROVEN
