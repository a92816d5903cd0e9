"""Null-window alpha-beta: does the player to move reach a given score?

Scores are Pascal Pons': 0 for a draw, and for a win 1 plus the stones that the winner has left over. Results
are fail-soft: at or above the goal a lower bound, below it an upper bound.

A node first tries to settle each of its children without searching it, and most nodes end there. The stack is
explicit, so a proof can pause after any node and go on in the next call.
"""

from typing import Any

from connectx_agent.jit import bit_length, inline, kernel, lean, word_count
from connectx_agent.rules import Bitboard, non_losing_moves
from connectx_agent.solver.expansion import open_frame
from connectx_agent.solver.keys import position_key
from connectx_agent.solver.proof import KEY, UNRESOLVED, Frame, Proof, empty_cells, store_position, stored
from connectx_agent.solver.table import NO_BOUND, remember
from connectx_agent.solver.threads import claim, first_settled, next_child

_CATCH_UP_NODES = 512


@inline
def start_proof(proof: Proof, board: Bitboard, goal: int) -> None:
    """Pose the question. The game must be unfinished, and the player to move have no win at once."""
    store_position(proof, 0, board, non_losing_moves(board), position_key(board))
    proof.frames[0].slot, proof.frames[0].goal, proof.cursor[0].level = 0, goal, 0


@kernel
def advance_proof(proof: Proof, root: Any, goal: int, node_limit: int) -> int:
    """Pose the question anew unless `goal` is UNRESOLVED, and then work on it."""
    if goal != UNRESOLVED:
        start_proof(lean(proof), root, goal)
    return continue_proof(lean(proof), root, node_limit)


@inline
def continue_proof(proof: Proof, root: Bitboard, node_limit: int) -> int:
    """Visit up to `node_limit` more nodes. Return the bound, or UNRESOLVED."""
    cursor = proof.cursor[0]
    level = cursor.level
    for _ in range(node_limit):
        cursor.nodes += 1
        if len(proof.claims) and cursor.nodes % _CATCH_UP_NODES == 0:
            level = first_settled(proof, root, level)
        score = open_frame(proof, root, level)
        while score != UNRESOLVED:
            claim(proof, root, proof.frames[level].slot, 0)
            if level == 0:
                return score
            level -= 1
            score = _close_move(proof, root, proof.frames[level], -score)
        child = proof.frames[level + 1]
        child.slot, child.goal = next_child(proof, root, level), 1 - proof.frames[level].goal
        level += 1
    cursor.level = level
    return UNRESOLVED


@inline
def _close_move(proof: Proof, root: Bitboard, frame: Frame, score: int) -> int:
    """Take in the result of a frame's current move. Return the frame's own result once it has one."""
    lower, upper = score, NO_BOUND
    if score < frame.goal:
        frame.best = score = max(frame.best, score)
        if frame.pending:
            return UNRESOLVED
        lower, upper = -NO_BOUND, score
    key = stored(proof, root, frame.slot, KEY)
    if key:
        empty = empty_cells(proof, root, frame.slot)
        effort = bit_length(proof.cursor[0].nodes - frame.opened_at)
        remember(proof.table, key, empty, word_count(root.cells), lower, upper, effort)
    return score
