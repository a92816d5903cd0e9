"""Several threads on one proof.

They share the table. Each puts off a move that another is searching, as in
Jean-Christophe Weill's ABDADA, and looks now and then whether another has settled a node of its stack.
"""

from connectx_agent.jit import inline, load_shared, outline, store_shared, word_count
from connectx_agent.rules import Bitboard
from connectx_agent.solver.proof import CLAIMS, KEY, MOVER, OCCUPIED, Proof, empty_cells, slot_of, stored
from connectx_agent.solver.table import bucket_of, recall

_SHARED_FROM = 25  # Empty cells. A claim on a smaller subtree costs more than a second thread could save.
_PUT_OFF = 1 << 62


@inline
def claim(proof: Proof, root: Bitboard, slot: int, claimed: int) -> bool:
    """Set whether a position is being searched, and say whether it was. This is only a hint."""
    empty = empty_cells(proof, root, slot)
    if not len(proof.claims) or empty < _SHARED_FROM:
        return False
    position = stored(proof, root, slot, MOVER) + stored(proof, root, slot, OCCUPIED)
    name = bucket_of(proof.table, position, empty, word_count(root.cells)) >> 1
    place = (name >> 1) & (CLAIMS - 1)
    was_claimed = load_shared(proof.claims, place) == name
    store_shared(proof.claims, place, name * claimed)
    return was_claimed


@inline
def next_child(proof: Proof, root: Bitboard, level: int) -> int:
    """Take the most promising move. After the first, another thread's goes to the back, once."""
    frame, queue, start = proof.frames[level], proof.queues, (level + 1) * root.columns
    last = start + frame.pending - 1
    is_first = proof.cursor[0].nodes == frame.opened_at
    while claim(proof, root, slot_of(queue[last]), 1) and not is_first and not queue[last] & _PUT_OFF:
        item = queue[last] | _PUT_OFF
        for place in range(last, start, -1):
            queue[place] = queue[place - 1]
        queue[start] = item
    frame.pending -= 1
    return slot_of(queue[last])


@outline
def first_settled(proof: Proof, root: Bitboard, level: int) -> int:
    """Go back to the level nearest the root that the table settles, if there is one."""
    for earlier in range(level):
        frame = proof.frames[earlier]
        key = stored(proof, root, frame.slot, KEY)
        if key:
            empty = empty_cells(proof, root, frame.slot)
            lower, upper = recall(proof.table, key, empty, word_count(root.cells))
            if lower >= frame.goal or upper < frame.goal:
                for abandoned in range(earlier + 1, level + 1):
                    claim(proof, root, proof.frames[abandoned].slot, 0)
                return earlier
    return level
