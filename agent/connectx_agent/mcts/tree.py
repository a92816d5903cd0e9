"""The search tree: preallocated records, each known by its index, which is called its *slot*.

The root is in slot 0, and a node's children lie side by side. They all get their slots when the first of them
is tried, so they always come after their parent. `nodes`, `scores` and `guidance` are indexed by slot.

All that a node says is for the player who moved into it. Its *proof* is UNPROVEN until the result is certain.
Then it is 0 for a draw, and else MATE less the plies to the end, negated for a loss. So the higher proof is
the quicker win or the slower loss.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from connectx_agent.criteria import Shape
from connectx_agent.jit import (
    Float32,
    Float64,
    Floats,
    Int8,
    Int16,
    Int32,
    Int64,
    Span,
    Words,
    inline,
    lookup_table,
    read_records,
    records,
    words,
)
from connectx_agent.rules import AnyBoard, Game, Geometry, column_moves, legal_moves, sensible_moves

MATE = 10_000
UNPROVEN = -2 * MATE
_LOG_TERMS = np.sqrt(2 * np.log(np.arange(1 << 16).clip(1))).astype(np.float32)


@dataclass(slots=True)
class Node:
    reward: Float64  # Summed over the visits.
    visits: Int32
    first_child: Int32  # A slot.
    width: Int32  # The leaves of the subtree.
    size: Int32  # The nodes of the subtree, this one included.
    depth: Int16  # Of the subtree, so 1 for a leaf.
    proof: Int16
    action: Int8  # Which leads here.
    children: Int8  # The slots reserved. The first `tried` of them are nodes, and the others hold an action.
    tried: Int8
    threats: Int8  # Their number, for the option `threat_prior`.


@dataclass(slots=True)
class Score:
    """All that selection reads of a child, packed apart so that seven siblings fit in a cache line."""

    exploit: Float32
    explore: Float32


@dataclass(slots=True)
class Guidance:
    """What only a search with priors keeps of a node. A user's criterion needs `squares` too."""

    prior: Float32
    squares: Float32  # Of the rewards, summed.
    key: Int64  # The hash of its position, once its children are reserved; else 0.


@dataclass(slots=True)
class Steering:
    """What the criterion `auto` carries through a game."""

    constant: Float64  # The exploration constant, as it has been steered so far.
    leaves: Int64  # The new leaves seen.


class Tree(NamedTuple):
    nodes: Span[Node]
    scores: Span[Score]
    guidance: Span[Guidance]  # Empty, unless there are priors or a user's criterion.
    transpositions: Words  # See transpositions.py.
    used: Words  # One word: the number of slots taken.
    path: Words  # By *level*, the slots from the root, at level 0, to the current leaf.
    scratch: Words  # Storage for the board that an iteration plays on.
    rng: Words
    root_bias: Floats  # By action, added to the score of the root's children.
    steering: Span[Steering]  # One record.
    log_terms: Floats  # sqrt(2 ln N) for small N.
    faulty_shape: Floats  # A `Shape` for which a user's criterion gave no finite number, or else zeros.


def make_tree(geometry: Geometry, capacity: int, has_guidance: bool, transposition_bits: int = 0) -> Tree:
    """Allocate a tree of `capacity` slots, with a root that has no visits yet."""
    tree = Tree(
        nodes=records(Node, capacity),
        scores=records(Score, capacity),
        guidance=records(Guidance, capacity if has_guidance else 0),
        transpositions=lookup_table(np.zeros(1 << transposition_bits, np.int32)),
        used=words(1),
        path=words(geometry.cells + 2),
        scratch=words(Game(geometry).board().storage_size()),
        rng=words(1),
        root_bias=lookup_table(np.zeros(geometry.columns)),
        steering=records(Steering, 1),
        log_terms=lookup_table(_LOG_TERMS),
        faulty_shape=lookup_table(np.zeros(len(Shape._fields))),
    )
    clear_tree(tree)
    return tree


@inline
def clear_tree(tree: Tree) -> None:
    """Leave only a new root."""
    make_leaf(tree.nodes[0])
    if len(tree.guidance):
        tree.guidance[0].squares = tree.guidance[0].key = 0
    tree.used[0] = 1


@inline
def make_leaf(node: Node) -> None:
    """Reset all of a node but its action."""
    node.reward = 0.0
    node.visits = node.first_child = node.children = node.tried = node.threats = 0
    node.depth = node.width = node.size = 1
    node.proof = UNPROVEN


@inline
def has_room(tree: Tree, board: AnyBoard) -> bool:
    """Say whether one more node's children fit."""
    return tree.used[0] + board.columns <= len(tree.nodes)


@inline
def reserve_children(tree: Tree, parent: Node, board: AnyBoard, prove: bool) -> None:
    """Give each legal move a slot with its action. A search that is to `prove` leaves out plain blunders."""
    moves = sensible_moves(board) if prove else legal_moves(board)
    slot = parent.first_child = tree.used[0]
    for action in range(board.columns):  # To spare a branch, an action without a move is overwritten.
        tree.nodes[slot].action = action
        tree.nodes[slot].visits = 0
        slot += int((moves & column_moves(board, action)) != 0)
    parent.children = slot - parent.first_child
    tree.used[0] = slot


@inline
def proof_value(proof: int) -> int:
    """Return WIN, DRAW or LOSS for a proof other than UNPROVEN."""
    return int(proof > 0) - int(proof < 0)


@inline
def is_lost(node: Node) -> bool:
    return UNPROVEN < node.proof < 0


def read_node(tree: Tree, slot: int) -> Node:
    """Copy a node out for Python."""
    return read_records(Node, tree.nodes, slot, slot + 1)[0]


def read_children(tree: Tree, parent: Node) -> list[Node]:
    """Copy out the children that have been tried."""
    return read_records(Node, tree.nodes, parent.first_child, parent.first_child + parent.tried)
