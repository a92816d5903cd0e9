"""Null-window alpha-beta: does the player to move reach a given score?

Scores are Pascal Pons': 0 for a draw, and for a win 1 plus the stones that the winner has left over. Results
are fail-soft: at or above the goal a lower bound, below it an upper bound.

A node first tries to settle each of its children without searching it, and most nodes end there. The stack is
explicit, so a proof can pause after any node and go on in the next call.

Threads work on one proof by sharing the table. Each puts off a move that another is searching, as in
Jean-Christophe Weill's ABDADA, and looks now and then whether another has settled a node of its stack.
"""

from typing import Annotated, Any, NamedTuple

from connectx_agent.jit import (
    Record,
    Records,
    Words,
    bit_length,
    count_bits,
    inline,
    kernel,
    larger,
    lean,
    load_bits,
    load_shared,
    lowest_bit_index,
    outline,
    prefetch,
    records,
    several_bits,
    smaller,
    store_bits,
    store_shared,
    word_count,
    words,
)
from connectx_agent.rules import (
    Bitboard,
    Game,
    Geometry,
    legal_moves,
    non_losing_moves,
    play,
    safe_moves,
    threat_cells,
    with_stones,
)
from connectx_agent.solver.book import NOT_IN_BOOK, Book, book_value
from connectx_agent.solver.follow_up import follow_up_bound
from connectx_agent.solver.keys import position_key
from connectx_agent.solver.table import NO_BOUND, Table, bucket_of, make_table, recall, remember

UNRESOLVED = -128
_MOVER, _OCCUPIED, _MOVES, _KEY, _SETS = range(5)  # A position's places in `Proof.positions`.
_SHARED_FROM = 16  # Empty cells. Smaller subtrees are done before a second thread could help.
_CATCH_UP_NODES = 256
_CLAIMS = 1 << 12
_SLOT_BITS = 16
_PUT_OFF = 1 << 62


class Frame(NamedTuple):
    slot: Annotated[int, "i8"]  # Of its position.
    goal: Annotated[int, "i8"]
    best: Annotated[int, "i8"]  # The highest upper bound among the moves that failed.
    pending: Annotated[int, "i8"]  # Moves left in this frame's queue.
    opened_at: Annotated[int, "i8"]


class Cursor(NamedTuple):
    level: Annotated[int, "i8"]
    nodes: Annotated[int, "i8"]


class Proof(NamedTuple):
    """One thread's search. The children of the frame at level L have the slots from (L + 1) * columns."""

    frames: Records
    positions: Words  # By slot. The moves are those that do not lose at once. A key of 0 is not in the table.
    queues: Words  # For each frame its children as `priority << _SLOT_BITS | slot`, the most promising last.
    cursor: Records
    table: Table
    claims: Words  # Shared: the buckets of the positions being searched. Empty for a lone thread.
    book: Book
    upper_cells: Words  # The top row, and every second row below it.
    centrality: Words  # By bit.


def make_proofs(geometry: Geometry, book: Book, table_bytes: int, threads: int = 1) -> list[Proof]:
    board, slots = Game(geometry).bitboard(), (geometry.cells + 2) * geometry.columns
    table, claims, upper_cells = (
        make_table(geometry, table_bytes, threads),
        words(_CLAIMS * (threads > 1)),
        words(2),
    )
    store_bits(upper_cells, 0, sum(board.bottom << row for row in range(board.rows - 1, -1, -2)), board.cells)
    centrality = words((board.rows + 1) * board.columns)
    for bit in range(len(centrality)):
        action = bit // (board.rows + 1)
        centrality[bit] = board.columns - abs(2 * action + 1 - board.columns)
    return [
        Proof(
            records(Frame, geometry.cells + 2),
            words(slots * _SETS * geometry.words),
            words(slots),
            records(Cursor, 8),
            table,
            claims,
            book,
            upper_cells,
            centrality,
        )
        for _ in range(threads)
    ]


@inline
def _store_position(proof: Proof, slot: int, board: Bitboard, moves: int, key: int) -> None:
    store_bits(proof.positions, slot * _SETS + _MOVER, board.mover, board.cells)
    store_bits(proof.positions, slot * _SETS + _OCCUPIED, board.occupied, board.cells)
    store_bits(proof.positions, slot * _SETS + _MOVES, moves, board.cells)
    store_bits(proof.positions, slot * _SETS + _KEY, key, board.cells)


@inline
def _part(proof: Proof, root: Bitboard, slot: int, which: int) -> int:
    return load_bits(proof.positions, slot * _SETS + which, root.cells)


@inline
def start_proof(proof: Proof, board: Bitboard, goal: int) -> None:
    """Pose the question. The game must be unfinished, and the player to move have no win at once."""
    _store_position(proof, 0, board, non_losing_moves(board), position_key(board))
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
            level = _first_settled(proof, root, level)
        score = _open_frame(proof, root, level)
        while score != UNRESOLVED:
            _claim(proof, root, proof.frames[level].slot, 0)
            if level == 0:
                return score
            level -= 1
            score = _close_move(proof, root, proof.frames[level], -score)
        child = proof.frames[level + 1]
        child.slot, child.goal = _next_child(proof, root, level), 1 - proof.frames[level].goal
        level += 1
    cursor.level = level
    return UNRESOLVED


@inline
def _bounds_by_length(empty: int, moves: int) -> tuple[int, int]:
    """Bound a score by how soon the game can end."""
    if not moves:
        return -(empty >> 1), -(empty >> 1)
    return smaller(1 - (empty >> 1), 0), larger((empty - 1) >> 1, 0)


@inline
def _open_frame(proof: Proof, root: Bitboard, level: int) -> int:
    """Settle a node from what is known about it, or else queue its moves and return UNRESOLVED."""
    frame = proof.frames[level]
    board = with_stones(
        root, _part(proof, root, frame.slot, _MOVER), _part(proof, root, frame.slot, _OCCUPIED)
    )
    moves, key = _part(proof, root, frame.slot, _MOVES), _part(proof, root, frame.slot, _KEY)
    lower, upper = _bounds_by_length(count_bits(board.cells ^ board.occupied), moves)
    if key and lower < frame.goal <= upper:
        lower, upper = recall(proof.table, key, word_count(root.cells))
    if count_bits(board.occupied) <= proof.book.plies:
        value = book_value(proof.book, board)
        if value != NOT_IN_BOOK:
            lower = larger(lower, value) if value >= 0 else lower
            upper = smaller(upper, value) if value <= 0 else upper
    if lower >= frame.goal or upper < frame.goal:
        return lower if lower >= frame.goal else upper
    frame.opened_at = proof.cursor[0].nodes
    frame.best = -(count_bits(board.cells ^ board.occupied) >> 1)
    score = _queue_moves(proof, level, board, moves)
    return score if score != UNRESOLVED else _consult_table(proof, root, level)


@inline
def _priority(board: Bitboard, move: int, threats: int, upper_cells: int) -> int:
    """Prefer moves that leave threats, above all such as can be used."""
    own_rows = upper_cells if count_bits(board.cells ^ board.occupied) & 1 else ~upper_cells
    stacked, urgent = threats & (threats << 1), threats & ((board.occupied | move) + board.bottom)
    merit = (
        8 * count_bits(threats)
        + 3 * count_bits(threats & own_rows)
        + 4 * count_bits(stacked)
        + 3 * count_bits(urgent)
    )
    return 8 * merit


@inline
def _queue_moves(proof: Proof, level: int, board: Bitboard, moves: int) -> int:
    """Sort the moves that the rules alone do not settle. Return a bound if one of the others reaches the goal."""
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
            upper = smaller(upper, follow_up_bound(child, threats, upper_cells))
        if -upper >= frame.goal:
            return -upper
        if -lower < frame.goal:
            frame.best = larger(frame.best, -lower)
            continue
        key = (
            position_key(child) if several_bits(replies) else replies ^ replies
        )  # A forced move is quicker made.
        prefetch(proof.table.entries, bucket_of(proof.table, key, word_count(board.cells)))
        _store_position(proof, end, child, replies, key)
        item, place = (
            (
                (_priority(board, move, threats, upper_cells) + proof.centrality[lowest_bit_index(move)])
                << _SLOT_BITS
            )
            | end,
            end,
        )
        while place > start and queue[place - 1] > item:
            queue[place] = queue[place - 1]
            place -= 1
        queue[place] = item
        end += 1
    frame.pending = end - start
    return UNRESOLVED


@inline
def _slot_of(item: int) -> int:
    return item & ((1 << _SLOT_BITS) - 1)


@inline
def _consult_table(proof: Proof, root: Bitboard, level: int) -> int:
    """Drop the queued moves that are known to fail. Return a bound if one is known to succeed, or none is left."""
    frame, start = proof.frames[level], (level + 1) * root.columns
    end = start
    for place in range(start, start + frame.pending):
        key = _part(proof, root, _slot_of(proof.queues[place]), _KEY)
        lower, upper = recall(proof.table, key, word_count(root.cells)) if key else (-NO_BOUND, NO_BOUND)
        if -upper >= frame.goal:
            return -upper
        if -lower < frame.goal:
            frame.best = larger(frame.best, -lower)
        else:
            proof.queues[end] = proof.queues[place]
            end += 1
    frame.pending = end - start
    return UNRESOLVED if frame.pending else int(frame.best)


@inline
def _close_move(proof: Proof, root: Bitboard, frame: Record, score: int) -> int:
    """Take in the result of a frame's current move. Return the frame's own result once it has one."""
    lower, upper = score, NO_BOUND
    if score < frame.goal:
        frame.best = score = larger(frame.best, score)
        if frame.pending:
            return UNRESOLVED
        lower, upper = -NO_BOUND, score
    key = _part(proof, root, frame.slot, _KEY)
    if key:
        remember(
            proof.table,
            key,
            word_count(root.cells),
            lower,
            upper,
            bit_length(proof.cursor[0].nodes - frame.opened_at),
        )
    return score


@inline
def _claim(proof: Proof, root: Bitboard, slot: int, claimed: int) -> bool:
    """Set whether this thread is searching a position, and say whether some thread was. This is only a hint."""
    occupied = _part(proof, root, slot, _OCCUPIED)
    if not len(proof.claims) or count_bits(root.cells ^ occupied) < _SHARED_FROM:
        return False
    name = bucket_of(proof.table, _part(proof, root, slot, _MOVER) + occupied, word_count(root.cells)) >> 1
    place = (name >> 1) & (_CLAIMS - 1)
    was_claimed = load_shared(proof.claims, place) == name
    store_shared(proof.claims, place, name * claimed)
    return was_claimed


@inline
def _next_child(proof: Proof, root: Bitboard, level: int) -> int:
    """Take the most promising move from the queue. After the first, another thread's goes to the back, once."""
    frame, queue, start = proof.frames[level], proof.queues, (level + 1) * root.columns
    last = start + frame.pending - 1
    is_first = proof.cursor[0].nodes == frame.opened_at
    while _claim(proof, root, _slot_of(queue[last]), 1) and not is_first and not queue[last] & _PUT_OFF:
        item = queue[last] | _PUT_OFF
        for place in range(last, start, -1):
            queue[place] = queue[place - 1]
        queue[start] = item
    frame.pending -= 1
    return _slot_of(queue[last])


@outline
def _first_settled(proof: Proof, root: Bitboard, level: int) -> int:
    """Find the level nearest the root that the table settles, and give up those below it; else keep `level`."""
    for earlier in range(level):
        frame = proof.frames[earlier]
        key = _part(proof, root, frame.slot, _KEY)
        if key:
            lower, upper = recall(proof.table, key, word_count(root.cells))
            if lower >= frame.goal or upper < frame.goal:
                for abandoned in range(earlier + 1, level + 1):
                    _claim(proof, root, proof.frames[abandoned].slot, 0)
                return earlier
    return level
