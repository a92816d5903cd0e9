"""*Recycling*: keeping the subtree under the moves that were played, as the tree of the next search.

Children lie side by side, in a *block* that comes after their parent. So one pass from left to right moves
the kept blocks to the front, in place: by the time that it reaches a block, it has seen whether the parent is
kept.
"""

import numpy as np

from connectx_agent.jit import Array, Words, inline, kernel, move_record
from connectx_agent.mcts.tree import Tree, read_children, read_node


def find_descendant(tree: Tree, actions: list[int]) -> int | None:
    """Return the slot to which these actions lead from the root, or None if the tree does not reach it."""
    slot = 0
    for action in actions:
        parent = read_node(tree, slot)
        tried = [child.action for child in read_children(tree, parent)]
        if action not in tried:
            return None
        slot = parent.first_child + tried.index(action)
    return slot


def keep_subtree(tree: Tree, slot: int) -> Array:
    """Make a node the root, with its statistics and shapes, and free the rest. Scores are left stale.

    Return the visits that were kept, by slot.
    """
    visits = np.zeros(tree.used[0], np.int32)
    slide_subtree(tree, slot, visits)
    return visits[: tree.used[0]]


@kernel
def slide_subtree(tree: Tree, root: int, notes: Words) -> None:
    """Move a subtree to the front. `notes` comes zeroed, with a word for each slot in use.

    During the pass, a kept block's old start has its parent's new slot there, plus one. Afterwards each kept
    node's slot has its visits.
    """
    nodes = tree.nodes
    _move_node(tree, root, 0)
    notes[nodes[0].first_child] = 1
    free = 1
    for start in range(root + 1, len(notes)):
        if notes[start]:
            parent = nodes[notes[start] - 1]
            parent.first_child = free
            for offset in range(parent.children):
                _move_node(tree, start + offset, free)
                if offset < parent.tried:  # A leaf marks slot 0, which the pass has left behind.
                    notes[nodes[free].first_child] = free + 1
                free += 1
    tree.used[0] = free
    for slot in range(free):
        notes[slot] = nodes[slot].visits


@inline
def _move_node(tree: Tree, source: int, target: int) -> None:
    move_record(tree.nodes, source, target)
    if len(tree.guidance):
        move_record(tree.guidance, source, target)
