"""A copy of the top of a search tree, for people to read."""

from dataclasses import dataclass, field

from connectx_agent.inputs import ConnectXError, whole_number
from connectx_agent.mcts import Node, Search, read_children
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


def _copy(node: Node, reused_visits: int, action: int | None) -> TreeNode:
    branch = describe_branch(node)
    return TreeNode(
        action,
        node.visits,
        branch.mean_reward,
        node.depth,
        node.width,
        node.size,
        reused_visits,
        branch.proven,
    )


def read_tree(search: Search, depth: int, min_visits: int) -> TreeNode:
    """Copy level by level, so that only the nodes asked for and their siblings are read."""
    whole_number("depth", depth, 0)
    whole_number("min_visits", min_visits, 1)
    root = _copy(search.root_for_its_mover(), search.reused_visits(0), None)
    level, count = [(root, search.root())], 1
    while level and depth:
        parents, level, depth = level, [], depth - 1
        for copy, parent in parents:
            slots = enumerate(read_children(search.tree, parent), parent.first_child)
            for slot, child in sorted(slots, key=lambda pair: pair[1].action):
                if child.visits >= min_visits:
                    copy.children.append(_copy(child, search.reused_visits(slot), child.action))
                    level.append((copy.children[-1], child))
            if count + len(level) > MAX_COPIED_NODES:
                raise ConnectXError(
                    f"that is over {MAX_COPIED_NODES:,} nodes; give less depth or more min_visits"
                )
        count += len(level)
    return root
