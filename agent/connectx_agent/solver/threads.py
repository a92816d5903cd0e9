"""Sharing one question among several threads, each of which searches it from the root.

They share the table, and so each other's results. A thread *claims* the positions that it is searching, and
defers a move that another has claimed, as in Jean-Christophe Weill's ABDADA. Now and then it looks whether
another has settled a node of its stack. A lone thread has no claims, and simply takes its moves in order.
"""

from connectx_agent.jit import count_bits, inline, load_shared, outline, store_shared
from connectx_agent.rules import Bitboard, empty_cells
from connectx_agent.solver.proof import CLAIMS, Proof, first_slot, load_position, slot_of
from connectx_agent.solver.table import bucket_of, probe_bounds

_CLAIMED_FROM_CELLS = 25  # With fewer empty cells, a claim costs more than a second thread could save.
_DEFERRED = 1 << 62  # A flag on a queued move.


@inline
def set_claim(proof: Proof, root: Bitboard, slot: int, claimed: bool) -> bool:
    """Claim a slot's position or release it, and say whether it was claimed before. This is only a hint."""
    board = load_position(proof, root, slot).board
    if not len(proof.claims) or count_bits(empty_cells(board)) < _CLAIMED_FROM_CELLS:
        return False
    signature = bucket_of(proof.table, board, board.mover + board.occupied) >> 1
    place = (signature >> 1) & (CLAIMS - 1)
    was_claimed = load_shared(proof.claims, place) == signature
    store_shared(proof.claims, place, signature if claimed else 0)
    return was_claimed


@inline
def take_next_child(proof: Proof, root: Bitboard, level: int) -> int:
    """Take a frame's most promising move off its queue, claim it, and return its slot.

    Every thread searches the first move. After that, one that is claimed already goes to the back, once.
    """
    frame, queue = proof.frames[level], proof.queues
    back = first_slot(root, level)
    front = back + frame.pending - 1
    is_first = proof.cursor[0].nodes == frame.opened_at
    while (
        set_claim(proof, root, slot_of(queue[front]), True) and not is_first and not queue[front] & _DEFERRED
    ):
        deferred = queue[front] | _DEFERRED
        for place in range(front, back, -1):
            queue[place] = queue[place - 1]
        queue[back] = deferred
    frame.pending -= 1
    return slot_of(queue[front])


@outline
def shallowest_settled_level(proof: Proof, root: Bitboard, level: int) -> int:
    """Return the level nearest the root that the table settles by now, or else `level`.

    The claims of the frames below it are released.
    """
    for earlier in range(level):
        frame = proof.frames[earlier]
        board, _, key = load_position(proof, root, frame.slot)
        if key:
            lower, upper = probe_bounds(proof.table, board, key)
            if lower >= frame.goal or upper < frame.goal:
                for abandoned in range(earlier + 1, level + 1):
                    set_claim(proof, root, proof.frames[abandoned].slot, False)
                return earlier
    return level
