"""Choosing which move the solver searches first. A good order makes a proof smaller, and changes no result.

Every move gets a priority by the threats that it makes. In early positions the network adds to that.
"""

import math

from connectx_agent.jit import count_bits, inline, insert_sorted, outline
from connectx_agent.network import run_network
from connectx_agent.rules import Bitboard, action_of_bit, empty_cells
from connectx_agent.solver.proof import SLOT_BITS, Proof, first_slot, load_position, slot_of

# From so many empty cells on, a subtree pays for the network's policy, and then for each child's value.
POLICY_FROM_CELLS, _VALUE_FROM_CELLS = 23, 27
_POLICY_WEIGHT, _VALUE_WEIGHT = 20, 40  # For each unit of a logit. A threat has a priority of 64.
_LOGIT_OFFSET = 30.0  # It keeps priorities from going below 0.


@inline
def move_priority(board: Bitboard, move: int, threats: int, replies: int, upper_cells: int) -> int:
    """Prefer a move that leaves few safe `replies` and many `threats`, above all stacked or on own rows.

    *Own* rows are those that the mover gets as the board fills up.
    """
    own_rows = upper_cells if count_bits(empty_cells(board)) & 1 else ~upper_cells
    priority = 8 * count_bits(threats) + 3 * count_bits(threats & own_rows)
    priority += 4 * count_bits(threats & (threats << 1))
    priority -= 6 * count_bits(threats & (move << 1))  # One straight above the move is blocked at once.
    return 8 * (priority + board.columns - count_bits(replies))


@outline
def order_by_network(proof: Proof, level: int, board: Bitboard) -> None:
    """Add the network's opinion to the priorities of a frame's queued moves, and sort them again."""
    queue = proof.queues
    start = first_slot(board, level)
    places = range(start, start + proof.frames[level].pending)
    run_network(proof.network, board)
    for place in places:
        child = load_position(proof, board, slot_of(queue[place])).board
        logit = proof.network.logits[action_of_bit(board, child.occupied ^ board.occupied)]
        queue[place] += int(_POLICY_WEIGHT * max(logit + _LOGIT_OFFSET, 0.0)) << SLOT_BITS
    for place in places:  # A loop of its own, since running the network again overwrites the policy.
        queued = queue[place]
        if count_bits(empty_cells(board)) >= _VALUE_FROM_CELLS:
            value = run_network(proof.network, load_position(proof, board, slot_of(queued)).board)
            logit = math.log((1.0001 - value) / (1.0001 + value))
            queued += int(_VALUE_WEIGHT * (logit + _LOGIT_OFFSET)) << SLOT_BITS
        insert_sorted(queue, start, place, queued)
