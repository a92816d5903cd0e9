"""Opening a node: settling what can be settled of its children, and putting the rest in order."""

from connectx_agent.jit import (
    count_bits,
    has_several_bits,
    inline,
    insert_sorted,
    load_bits,
    lowest_bit_index,
    prefetch,
    word_count,
)
from connectx_agent.rules import Bitboard, legal_moves, play, safe_moves, threat_cells, with_stones
from connectx_agent.solver.book import NOT_IN_BOOK, book_value
from connectx_agent.solver.follow_up import follow_up_bound
from connectx_agent.solver.keys import position_key
from connectx_agent.solver.ordering import ADVISED_FROM, order_by_network, priority
from connectx_agent.solver.proof import (
    KEY,
    MOVER,
    MOVES,
    OCCUPIED,
    SLOT_BITS,
    UNRESOLVED,
    Proof,
    slot_of,
    store_position,
    stored,
)
from connectx_agent.solver.table import NO_BOUND, bucket_of, recall


@inline
def _bounds_by_length(empty: int, moves: int) -> tuple[int, int]:
    """Bound a score by how soon the game can end."""
    if not moves:
        return -(empty >> 1), -(empty >> 1)
    return min(1 - (empty >> 1), 0), max((empty - 1) >> 1, 0)


@inline
def open_frame(proof: Proof, root: Bitboard, level: int) -> int:
    """Settle a node from what is known about it, or else queue its moves and return UNRESOLVED."""
    frame = proof.frames[level]
    board = with_stones(
        root, stored(proof, root, frame.slot, MOVER), stored(proof, root, frame.slot, OCCUPIED)
    )
    moves, key = stored(proof, root, frame.slot, MOVES), stored(proof, root, frame.slot, KEY)
    empty = count_bits(board.cells ^ board.occupied)
    lower, upper = _bounds_by_length(empty, moves)
    if key and lower < frame.goal <= upper:
        lower, upper = recall(proof.table, key, empty, word_count(root.cells))
    if count_bits(board.occupied) <= proof.book.plies:
        value = book_value(proof.book, board)
        if value != NOT_IN_BOOK:
            lower = max(lower, value) if value >= 0 else lower
            upper = min(upper, value) if value <= 0 else upper
    if lower >= frame.goal or upper < frame.goal:
        return lower if lower >= frame.goal else upper
    frame.opened_at = proof.cursor[0].nodes
    frame.best = -(empty >> 1)
    score = _queue_moves(proof, level, board, moves)
    if score == UNRESOLVED:
        score = _consult_table(proof, root, level, empty - 1)
    is_advised = empty >= ADVISED_FROM and len(proof.network.first)
    if score == UNRESOLVED and is_advised and frame.pending > 1:
        order_by_network(proof, level, board)
    return score


@inline
def _queue_moves(proof: Proof, level: int, board: Bitboard, moves: int) -> int:
    """Sort the moves that the rules do not settle. Return a bound if another reaches the goal."""
    frame, queue, start = proof.frames[level], proof.queues, (level + 1) * board.columns
    end, empty = start, count_bits(board.cells ^ board.occupied) - 1
    upper_cells = load_bits(proof.upper_cells, 0, board.cells)
    while moves:
        move = moves & -moves
        moves ^= move
        child = play(board, move)
        threats = threat_cells(board.mover | move, board.rows, board.inarow) & (child.cells ^ child.occupied)
        replies = safe_moves(legal_moves(child), threats & legal_moves(child), threats >> 1)
        lower, upper = _bounds_by_length(empty, replies)
        if lower < 1 - frame.goal <= upper:
            upper = min(upper, follow_up_bound(child, threats, upper_cells))
        if -upper >= frame.goal:
            return -upper
        if -lower < frame.goal:
            frame.best = max(frame.best, -lower)
            continue
        # A forced move is quicker made.
        key = position_key(child) if has_several_bits(replies) else replies ^ replies
        prefetch(proof.table.entries, bucket_of(proof.table, key, empty, word_count(board.cells)))
        store_position(proof, end, child, replies, key)
        merit = (
            priority(board, move, threats, replies, upper_cells) + proof.centrality[lowest_bit_index(move)]
        )
        insert_sorted(queue, start, end, (merit << SLOT_BITS) | end)
        end += 1
    frame.pending = end - start
    return UNRESOLVED


@inline
def _consult_table(proof: Proof, root: Bitboard, level: int, empty: int) -> int:
    """Drop the moves known to fail. Return a bound if one is known to succeed, or none is left."""
    frame, start = proof.frames[level], (level + 1) * root.columns
    end = start
    for place in range(start, start + frame.pending):
        key = stored(proof, root, slot_of(proof.queues[place]), KEY)
        lower, upper = -NO_BOUND, NO_BOUND
        if key:
            lower, upper = recall(proof.table, key, empty, word_count(root.cells))
        if -upper >= frame.goal:
            return -upper
        if -lower < frame.goal:
            frame.best = max(frame.best, -lower)
        else:
            proof.queues[end] = proof.queues[place]
            end += 1
    frame.pending = end - start
    return UNRESOLVED if frame.pending else int(frame.best)
