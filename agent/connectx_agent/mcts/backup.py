"""Backing up, the fourth phase: carrying a leaf's outcome, and what it proves, up the path.

Each node on the way gets its statistics, its subtree's shape and its score brought up to date, in constant
time. A backup may stop at a level `top` below the root. It then returns the `Update` that the node above is
still owed, so that several can be summed and carried up at once.
"""

from typing import NamedTuple

from connectx_agent.jit import Span, inline
from connectx_agent.mcts.selection import rescore
from connectx_agent.mcts.settings import Settings, reward_for
from connectx_agent.mcts.tree import UNPROVEN, Node, Tree, proof_value


class Update(NamedTuple):
    """What one or several iterations add to a node of their path."""

    visits: int
    reward: float
    parents_reward: float  # The other player's, since rewards need not sum to zero.
    squares: float
    parents_squares: float
    width: int
    size: int


NO_UPDATE = Update(0, 0.0, 0.0, 0.0, 0.0, 0, 0)


@inline
def leaf_update(tree: Tree, leaf: int, added: int, outcome: float, settings: Settings) -> Update:
    """Return the update of one iteration, which ends at the level `leaf` and has `added` 1 node or 0."""
    # A first child replaces its parent as a leaf, so only its later siblings widen the tree.
    widens = added and tree.nodes[tree.path[leaf - 1]].tried > 1
    reward = reward_for(outcome, settings)
    parents_reward = reward_for(-outcome, settings)
    return Update(
        1, reward, parents_reward, reward * reward, parents_reward * parents_reward, int(widens), added
    )


@inline
def sum_updates(a: Update, b: Update) -> Update:
    return Update(
        a.visits + b.visits,
        a.reward + b.reward,
        a.parents_reward + b.parents_reward,
        a.squares + b.squares,
        a.parents_squares + b.parents_squares,
        a.width + b.width,
        a.size + b.size,
    )


@inline
def _for_parent(update: Update) -> Update:
    visits, reward, parents_reward, squares, parents_squares, width, size = update
    return Update(visits, parents_reward, reward, parents_squares, squares, width, size)


@inline
def back_up(tree: Tree, leaf: int, top: int, update: Update, settings: Settings, guided: bool) -> Update:
    """Update the path from the level `leaf` up to the level `top`. Return what the node above is owed."""
    _add_visits(tree, tree.path[leaf], update, guided)
    rescore(tree, tree.path[leaf], settings, guided)
    return back_up_above(tree, leaf, top, _for_parent(update), settings, guided)


@inline
def back_up_above(
    tree: Tree, below: int, top: int, update: Update, settings: Settings, guided: bool
) -> Update:
    """Go on with a backup that has reached the level `below`, whose parent is owed `update`."""
    child = tree.nodes[tree.path[below]]
    depth = child.depth
    may_be_proven = settings.prove and child.proof != UNPROVEN
    for level in range(below - 1, top - 1, -1):
        node = tree.nodes[tree.path[level]]
        _add_visits(tree, tree.path[level], update, guided)
        depth += 1
        node.depth = max(node.depth, depth)
        node.width += update.width
        node.size += update.size
        if may_be_proven:
            node.proof = _proof_from_children(tree.nodes, node)
            may_be_proven = node.proof != UNPROVEN
        rescore(tree, tree.path[level], settings, guided)
        update = _for_parent(update)
    return update


@inline
def _add_visits(tree: Tree, slot: int, update: Update, guided: bool) -> None:
    """Add an update's visits and rewards to a node."""
    node = tree.nodes[slot]
    node.visits += update.visits
    node.reward += update.reward
    if guided or len(tree.guidance):
        tree.guidance[slot].squares += update.squares


@inline
def _proof_from_children(nodes: Span[Node], parent: Node) -> int:
    """Return a node's proof: it is lost once one child wins, and otherwise proven once all children are."""
    best = UNPROVEN
    all_proven = parent.tried == parent.children
    for child in range(parent.first_child, parent.first_child + parent.tried):
        best = max(best, nodes[child].proof)
        all_proven = all_proven and nodes[child].proof != UNPROVEN
    if best > 0 or all_proven:
        return proof_value(best) - best  # Seen from the other side, and one ply further away.
    return UNPROVEN
