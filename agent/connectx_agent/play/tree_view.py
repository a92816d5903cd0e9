"""Copying the top of a search tree out of its arrays, as `TreeNode`s for people to read."""

from dataclasses import dataclass, field, replace

from connectx_agent.inputs import ConnectXError, whole_number
from connectx_agent.mcts import UNPROVEN, Node, Search, read_children
from connectx_agent.play.report import describe_branch
from connectx_agent.play.tree_picture import tree_svg

MAX_COPIED_NODES = 500_000


@dataclass(frozen=True)
class TreeNode:
    """A node of the last search's tree. A notebook shows it as a picture, with the recycled part marked.

    Attributes:
        action: The move that leads here, from 0. It is None for the root.
        visits: The iterations that have passed through it.
        mean_reward: For the player who made that move. At the root it is for the player to move.
        depth: The nodes on the longest line of its whole subtree.
        width: The leaves of that subtree.
        size: Its nodes.
        reused_visits: Those of its visits that were recycled from earlier moves.
        proven: `"win"`, `"draw"` or `"loss"` for the same player, if the tree proves it.
        children: In the order of their actions, as far as they were asked for.
    """

    action: int | None
    visits: int
    mean_reward: float
    depth: int
    width: int
    size: int
    reused_visits: int
    proven: str | None
    children: list["TreeNode"] = field(default_factory=list, repr=False)

    def _repr_svg_(self) -> str:
        return tree_svg(self)


def read_tree(search: Search, depth: int, min_visits: int) -> TreeNode:
    """Copy `depth` levels below the root, with the nodes that have `min_visits`."""
    whole_number("depth", depth, 0)
    whole_number("min_visits", min_visits, 1)
    root = _copy(_root_for_its_mover(search), search.reused_visits(0), None)
    copied = [(root, search.root(), 0)]
    for copy, node, level in copied:  # The list grows meanwhile, level by level.
        if level == depth:
            break
        slots = enumerate(read_children(search.tree, node), node.first_child)
        for slot, child in sorted(slots, key=lambda pair: pair[1].action):
            if child.visits >= min_visits:
                copy.children.append(_copy(child, search.reused_visits(slot), child.action))
                copied.append((copy.children[-1], child, level + 1))
        if len(copied) > MAX_COPIED_NODES:
            raise ConnectXError(
                f"that is over {MAX_COPIED_NODES:,} nodes; give less depth or more min_visits"
            )
    return root


def _root_for_its_mover(search: Search) -> Node:
    """Return the root with its reward and proof for the player to move, not for the one who moved into it."""
    root = search.root()
    children = search.children()
    mean = sum(child.reward for child in children) / max(sum(child.visits for child in children), 1)
    proof = UNPROVEN if root.proof == UNPROVEN else -root.proof
    return replace(root, reward=mean * root.visits, proof=proof)


def _copy(node: Node, reused_visits: int, action: int | None) -> TreeNode:
    _, visits, mean_reward, depth, width, proven = describe_branch(node)
    return TreeNode(action, visits, mean_reward, depth, width, node.size, reused_visits, proven)
