"""The search tree: preallocated records, with the root in slot 0 and each node's children side by side.

A node's children get their slots when the first of them is tried, so they always come after their parent.
That makes recycling one pass from left to right, in place.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from connectx_agent.jit import (
    Array,
    Floats,
    Span,
    Words,
    inline,
    kernel,
    lean,
    lookup_table,
    move_record,
    read_records,
    records,
    words,
)
from connectx_agent.rules import Board, column_moves


@dataclass(slots=True)
class Node:
    reward: Annotated[float, "f8"]  # Summed, for the player who moved into the node.
    visits: Annotated[int, "i4"]
    first_child: Annotated[int, "i4"]
    width: Annotated[int, "i4"]  # Leaves of the subtree.
    size: Annotated[int, "i4"]  # Nodes of the subtree, this one included.
    depth: Annotated[int, "i2"]  # 1 for a leaf.
    proof: Annotated[int, "i2"]
    action: Annotated[int, "i1"]
    children: Annotated[int, "i1"]  # Slots reserved; the first `tried` of them are nodes.
    tried: Annotated[int, "i1"]
    threats: Annotated[int, "i1"]  # Of the player who moved into the node.


@dataclass(slots=True)
class Score:
    """All that selection reads of a child, packed apart so that seven siblings fit in a cache line."""

    exploit: Annotated[float, "f4"]
    explore: Annotated[float, "f4"]


@dataclass(slots=True)
class Guidance:
    """What only a search with a network keeps of a node."""

    prior: Annotated[float, "f4"]
    squares: Annotated[float, "f4"]  # Of the rewards, summed.
    key: Annotated[int, "i8"]  # Of its position, once its children are reserved; else 0. See twins.py.


# A proof is for the player who moved into the node: 0 for a draw, else MATE less the plies to the end,
# negated for a loss. So the higher proof is the quicker win or the slower loss.
MATE = 10_000
UNPROVEN = -2 * MATE


@inline
def proof_value(proof: int) -> int:
    """Get WIN, DRAW or LOSS from a proof other than UNPROVEN."""
    return int(proof > 0) - int(proof < 0)


def is_lost(node: Node) -> bool:
    return UNPROVEN < node.proof < 0


_LOG_TERMS = np.sqrt(2 * np.log(np.arange(1 << 16).clip(1))).astype(np.float32)


CONSTANT, LEAVES = range(2)  # Places in `Tree.steering`.


class Tree(NamedTuple):
    nodes: Span[Node]
    scores: Span[Score]
    guidance: Span[Guidance]
    twins: Words
    used: Words  # One word: the number of slots taken.
    path: Words  # The slots from the root to the current leaf.
    scratch: Words  # Storage for the board that an iteration plays on.
    rng: Words
    root_bias: Floats  # By action, added to the score of the root's children.
    steering: Floats  # The exploration constant as `auto` has steered it in this game, and the leaves seen.
    log_terms: Floats  # sqrt(2 ln N) for small N.
    fault: Words  # A shape for which a user's criterion gave no finite number, or zeros.


def make_tree(
    capacity: int, columns: int, cells: int, board_size: int, guided: bool, twin_bits: int = 0
) -> Tree:
    return Tree(
        nodes=records(Node, capacity),
        scores=records(Score, capacity),
        guidance=records(Guidance, capacity if guided else 0),
        twins=lookup_table(np.zeros(1 << twin_bits, np.int32)),
        used=words(1),
        path=words(cells + 2),
        scratch=words(board_size),
        rng=words(1),
        root_bias=lookup_table(np.zeros(columns)),
        steering=lookup_table(np.zeros(2)),
        log_terms=lookup_table(_LOG_TERMS),
        fault=words(4),
    )


@inline
def make_leaf(node: Node) -> None:
    node.reward = 0.0
    node.visits = node.first_child = node.children = node.tried = node.threats = 0
    node.depth = node.width = node.size = 1
    node.proof = UNPROVEN


@inline
def clear_tree(tree: Tree) -> None:
    make_leaf(tree.nodes[0])
    if len(tree.guidance):
        tree.guidance[0].squares, tree.guidance[0].key = 0.0, 0
    tree.used[0] = 1


def read_node(tree: Tree, slot: int) -> Node:
    node: Node = read_records(Node, tree.nodes, slot, slot + 1)[0]
    return node


def read_children(tree: Tree, parent: Node) -> list[Node]:
    return read_records(Node, tree.nodes, parent.first_child, parent.first_child + parent.tried)


def find_descendant(tree: Tree, actions: list[int]) -> int | None:
    slot = 0
    for action in actions:
        parent = read_node(tree, slot)
        tried = [child.action for child in read_children(tree, parent)]
        if action not in tried:
            return None
        slot = parent.first_child + tried.index(action)
    return slot


@inline
def _move_node(nodes: Span[Node], guidance: Span[Guidance], source: int, target: int) -> None:
    move_record(nodes, source, target)
    if len(guidance):
        move_record(guidance, source, target)


@kernel
def slide_subtree(
    node_array: Span[Node], guidance_array: Span[Guidance], root: int, owner_array: Words
) -> int:
    """Move a subtree to the front. `owners` maps a block's old start to its parent's new slot, plus one.

    After the pass that array gets the visits of each node that is kept.
    """
    nodes, guidance, owners = lean(node_array), lean(guidance_array), lean(owner_array)
    _move_node(nodes, guidance, root, 0)
    owners[nodes[0].first_child] = 1
    free = 1
    for start in range(root + 1, len(owners)):
        if owners[start]:
            parent = nodes[owners[start] - 1]
            parent.first_child = free
            for offset in range(parent.children):
                _move_node(nodes, guidance, start + offset, free)
                if offset < parent.tried:  # A leaf marks slot 0, which the pass has left behind.
                    owners[nodes[free].first_child] = free + 1
                free += 1
    for slot in range(free):
        owners[slot] = nodes[slot].visits
    return free


def keep_subtree(tree: Tree, slot: int) -> Array:
    """Make a node the root, with its statistics and shapes, and free the rest. Return the visits by slot.

    Scores are left stale.
    """
    visits = np.zeros(tree.used[0], np.int32)
    tree.used[0] = slide_subtree(tree.nodes, tree.guidance, slot, visits)
    return visits[: tree.used[0]]


@inline
def reserve_children(tree: Tree, parent: Node, board: Board, moves: int) -> None:
    slot = tree.used[0]
    parent.first_child = slot
    for action in range(board.columns):
        tree.nodes[slot].action, tree.nodes[slot].visits = action, 0
        slot += (moves & column_moves(board, action)) != 0
    parent.children = slot - parent.first_child
    tree.used[0] = slot
