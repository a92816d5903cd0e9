"""Entering a node of a proof: settling it if that takes no search, and else queueing its moves in order.

Each node asks one question: is the mover's score at least `frame.goal`? That is a null-window search. The
answer is a *bound*: a lower one if it reaches the goal, and else an upper one.

A node first tries to settle each of its children without searching it: by the rules, and then by the table.
Most nodes end there. A child's bounds are for the opponent, so its `-upper` is the least that the move gives
and its `-lower` the most. Its own goal is `1 - goal`, since reaching that keeps us below ours.
"""

from connectx_agent.jit import (
    count_bits,
    has_several_bits,
    inline,
    insert_sorted,
    load_bits,
    lowest_bit_index,
    prefetch,
)
from connectx_agent.rules import DRAW, Bitboard, empty_cells, moves_safe_from, play, threats_of
from connectx_agent.solver.book import NOT_IN_BOOK, book_value
from connectx_agent.solver.follow_up import follow_up_bound
from connectx_agent.solver.keys import position_key
from connectx_agent.solver.ordering import POLICY_FROM_CELLS, move_priority, order_by_network
from connectx_agent.solver.proof import (
    SLOT_BITS,
    UNRESOLVED,
    Position,
    Proof,
    first_slot,
    load_position,
    slot_of,
    store_position,
)
from connectx_agent.solver.table import NO_BOUND, bucket_of, probe_bounds


@inline
def open_frame(proof: Proof, root: Bitboard, level: int) -> int:
    """Return a frame's bound if that takes no search. Else queue its moves and return UNRESOLVED."""
    frame = proof.frames[level]
    board, moves, key = load_position(proof, root, frame.slot)
    empty = count_bits(empty_cells(board))
    lower, upper = _bounds_by_length(empty, moves)
    if key and lower < frame.goal <= upper:
        lower, upper = probe_bounds(proof.table, board, key)
    if count_bits(board.occupied) <= proof.book.plies:
        value = book_value(proof.book, board)  # A win scores at least 1, and a loss at most -1.
        if value >= DRAW:
            lower = max(lower, value)
        if NOT_IN_BOOK < value <= DRAW:
            upper = min(upper, value)
    if lower >= frame.goal:
        return lower
    if upper < frame.goal:
        return upper

    frame.opened_at = proof.cursor[0].nodes
    frame.best = -(empty >> 1)
    bound = _queue_moves(proof, level, board, moves)
    if bound == UNRESOLVED:
        bound = _probe_children(proof, root, level)
    if bound == UNRESOLVED and empty >= POLICY_FROM_CELLS and len(proof.network.first) and frame.pending > 1:
        order_by_network(proof, level, board)
    return bound


@inline
def _bounds_by_length(empty: int, safe_moves: int) -> tuple[int, int]:
    """Bound a score by how soon the game can end, given the number of empty cells."""
    quickest_loss = -(empty >> 1)
    if not safe_moves:
        return quickest_loss, quickest_loss
    return min(quickest_loss + 1, 0), max((empty - 1) >> 1, 0)


@inline
def _queue_moves(proof: Proof, level: int, board: Bitboard, moves: int) -> int:
    """Queue the moves that the rules do not settle. Return a bound if a settled one reaches the goal."""
    frame = proof.frames[level]
    start = end = first_slot(board, level)
    empty_after_move = count_bits(empty_cells(board)) - 1
    upper_cells = load_bits(proof.upper_cells, 0, board.cells)
    while moves:
        move = moves & -moves
        moves ^= move
        child = play(board, move)
        threats = threats_of(child, board.mover | move)
        replies = moves_safe_from(child, threats)
        lower, upper = _bounds_by_length(empty_after_move, replies)
        if lower < 1 - frame.goal <= upper:
            upper = min(upper, follow_up_bound(child, threats, upper_cells))
        if -upper >= frame.goal:
            return -upper
        if -lower < frame.goal:
            frame.best = max(frame.best, -lower)
            continue

        # A forced reply is quicker made than looked up, so it gets no key. x ^ x is a 0 of x's width.
        key = position_key(child) if has_several_bits(replies) else replies ^ replies
        prefetch(proof.table.entries, bucket_of(proof.table, child, key))
        store_position(proof, end, Position(child, replies, key))
        priority = move_priority(board, move, threats, replies, upper_cells)
        priority += proof.centrality[lowest_bit_index(move)]
        insert_sorted(proof.queues, start, end, (priority << SLOT_BITS) | end)
        end += 1
    frame.pending = end - start
    return UNRESOLVED


@inline
def _probe_children(proof: Proof, root: Bitboard, level: int) -> int:
    """Drop the queued moves that fail by the table. Return a bound if one succeeds by it, or none is left."""
    frame = proof.frames[level]
    start = end = first_slot(root, level)
    for place in range(start, start + frame.pending):
        child, _, key = load_position(proof, root, slot_of(proof.queues[place]))
        lower, upper = -NO_BOUND, NO_BOUND
        if key:
            lower, upper = probe_bounds(proof.table, child, key)
        if -upper >= frame.goal:
            return -upper
        if -lower < frame.goal:
            frame.best = max(frame.best, -lower)
        else:
            proof.queues[end] = proof.queues[place]
            end += 1
    frame.pending = end - start
    return UNRESOLVED if frame.pending else frame.best
