"""Which move to search first. A good order makes a proof smaller, and no order changes its result."""

import math

from connectx_agent.jit import count_bits, inline, insert_sorted, lowest_bit_index, outline
from connectx_agent.network import run_network
from connectx_agent.rules import Bitboard, play
from connectx_agent.solver.proof import OCCUPIED, SLOT_BITS, Proof, slot_of, stored

# From so many empty cells on, a subtree pays for the network's policy, and then for each child's value.
ADVISED_FROM, _VALUED_FROM = 25, 27
_POLICY_WEIGHT, _VALUE_WEIGHT = 20, 40  # For each unit of a logit. A threat has a priority of 64.
_LOGIT_RANGE = 30.0


@inline
def priority(board: Bitboard, move: int, threats: int, replies: int, upper_cells: int) -> int:
    """Prefer moves that leave few replies and many threats, above all stacked ones and those on own rows.

    One straight above the move counts for little, since it is blocked at once.
    """
    own_rows = upper_cells if count_bits(board.cells ^ board.occupied) & 1 else ~upper_cells
    stacked, spent = threats & (threats << 1), threats & (move << 1)
    merit = 8 * count_bits(threats) + 4 * count_bits(stacked) + 3 * count_bits(threats & own_rows)
    return 8 * (merit - 6 * count_bits(spent) + board.columns - count_bits(replies))


@outline
def order_by_network(proof: Proof, level: int, board: Bitboard) -> None:
    """Add the network's opinion to the priorities of a frame's queued moves, and sort them again."""
    queue, start = proof.queues, (level + 1) * board.columns
    run_network(proof.network, board)
    for place in range(start, start + proof.frames[level].pending):
        move = stored(proof, board, slot_of(queue[place]), OCCUPIED) ^ board.occupied
        logit = proof.network.logits[lowest_bit_index(move) // (board.rows + 1)]
        queue[place] += int(_POLICY_WEIGHT * max(logit + _LOGIT_RANGE, 0.0)) << SLOT_BITS
    for place in range(start, start + proof.frames[level].pending):
        item = queue[place]
        if count_bits(board.cells ^ board.occupied) >= _VALUED_FROM:
            move = stored(proof, board, slot_of(item), OCCUPIED) ^ board.occupied
            value = run_network(proof.network, play(board, move))
            logit = math.log((1.0001 - value) / (1.0001 + value))
            item += int(_VALUE_WEIGHT * (logit + _LOGIT_RANGE)) << SLOT_BITS
        insert_sorted(queue, start, place, item)
