"""Null-window alpha-beta: does the player to move reach a given score, the *goal*?

Scores are Pascal Pons': 0 for a draw, and for a win 1 plus the stones that the winner has left over. The
answer is a fail-soft *bound*: at or above the goal it is a lower bound of the score, and else an upper bound.

The recursion is written with an explicit stack, so that a proof can pause after any node and go on in the
next call. `open_frame` enters a node, and `_finish_move` takes in the result of one of its children.
"""

from connectx_agent.jit import bit_length, inline, kernel
from connectx_agent.rules import Bitboard, non_losing_moves
from connectx_agent.solver.expansion import open_frame
from connectx_agent.solver.keys import position_key
from connectx_agent.solver.proof import UNRESOLVED, Frame, Position, Proof, load_position, store_position
from connectx_agent.solver.table import NO_BOUND, store_bounds
from connectx_agent.solver.threads import set_claim, shallowest_settled_level, take_next_child

_CATCH_UP_NODES = 512  # Between two looks at what the other threads have found.


@kernel
def advance_proof(proof: Proof, root: Bitboard, goal: int, node_limit: int) -> int:
    """Visit up to `node_limit` nodes. Return the bound, or UNRESOLVED if that takes more.

    A `goal` starts a new proof, and UNRESOLVED in its place goes on with the last one. The game must be
    unfinished, and the player to move have no win at once.
    """
    cursor, frames = proof.cursor[0], proof.frames
    if goal != UNRESOLVED:
        store_position(proof, 0, Position(root, non_losing_moves(root), position_key(root)))
        frames[0].goal = goal
        frames[0].slot = cursor.level = 0
    level = cursor.level
    for _ in range(node_limit):
        cursor.nodes += 1
        if len(proof.claims) and cursor.nodes % _CATCH_UP_NODES == 0:
            level = shallowest_settled_level(proof, root, level)
        bound = open_frame(proof, root, level)

        while bound != UNRESOLVED:  # Go up, for as long as each result settles its parent.
            set_claim(proof, root, frames[level].slot, False)
            if level == 0:
                return bound
            level -= 1
            bound = _finish_move(proof, root, frames[level], -bound)

        child = frames[level + 1]  # Go down.
        child.slot = take_next_child(proof, root, level)
        child.goal = 1 - frames[level].goal
        level += 1
    cursor.level = level
    return UNRESOLVED


@inline
def _finish_move(proof: Proof, root: Bitboard, frame: Frame, bound: int) -> int:
    """Take in the bound of a frame's current move. Store and return the frame's own, once it has one."""
    lower, upper = bound, NO_BOUND
    if bound < frame.goal:
        bound = frame.best = max(frame.best, bound)
        if frame.pending:
            return UNRESOLVED
        lower, upper = -NO_BOUND, bound
    board, _, key = load_position(proof, root, frame.slot)
    if key:
        effort = bit_length(proof.cursor[0].nodes - frame.opened_at)
        store_bounds(proof.table, board, key, lower, upper, effort)
    return bound
