"""Null-window alpha-beta: does the player to move reach a given score?

Scores are Pascal Pons': 0 for a draw, and for a win 1 plus the stones that the winner has left over. Results
are fail-soft: at or above the goal a lower bound, below it an upper bound.

The stack is explicit, so a proof can pause after any node and go on in the next call.
"""

from typing import Annotated, NamedTuple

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
    lowest_bit_index,
    prefetch,
    records,
    several_bits,
    smaller,
    words,
)
from connectx_agent.rules import (
    Bitboard,
    column_moves,
    has_line,
    legal_moves,
    non_losing_moves,
    play,
    threats_against,
    with_stones,
)
from connectx_agent.solver.book import NOT_IN_BOOK, Book, book_value
from connectx_agent.solver.table import NO_BOUND, bucket_of, position_key, recall, remember

UNRESOLVED = -100
_MAX_COLUMNS = 32


class Frame(NamedTuple):
    mover: Annotated[int, "i8"]
    occupied: Annotated[int, "i8"]
    goal: Annotated[int, "i8"]
    best: Annotated[int, "i8"]  # The highest upper bound among the moves that failed.
    pending: Annotated[int, "i8"]  # Moves left in this frame's queue.
    opened_at: Annotated[int, "i8"]


class Progress(NamedTuple):
    level: Annotated[int, "i8"]
    nodes: Annotated[int, "i8"]


class Proof(NamedTuple):
    frames: Records
    queues: Words  # For each frame its moves as `priority << 6 | bit`, the most promising last.
    progress: Records
    table: Words
    book: Book
    follower_cells: int  # The top row, and every second row below it.


def make_proof(board: Bitboard, table: Words, book: Book) -> Proof:
    follower_cells = sum(board.bottom << row for row in range(board.rows - 1, -1, -2))
    return Proof(
        records(Frame, 66), words(66 * _MAX_COLUMNS), records(Progress, 1), table, book, follower_cells
    )


def start_proof(proof: Proof, board: Bitboard, goal: int) -> None:
    """Pose the question. The player to move must have no immediate win."""
    frame = proof.frames[0]
    frame.mover, frame.occupied, frame.goal = board.mover, board.occupied, goal
    proof.progress[0].level = 0


@kernel
def advance_proof(arrays: Proof, root: Bitboard, node_limit: int) -> int:
    """Visit up to `node_limit` more nodes. Return the bound, or UNRESOLVED."""
    proof = lean(arrays)
    progress = proof.progress[0]
    level = progress.level
    for _ in range(node_limit):
        progress.nodes += 1
        frame = proof.frames[level]
        score = open_frame(proof, level, with_stones(root, frame.mover, frame.occupied))
        while score != UNRESOLVED:
            if level == 0:
                return score
            level -= 1
            score = close_move(proof, root, proof.frames[level], -score)

        frame, child = proof.frames[level], proof.frames[level + 1]
        frame.pending -= 1
        move = 1 << (proof.queues[level * _MAX_COLUMNS + frame.pending] & 63)
        child.mover, child.occupied = frame.mover ^ frame.occupied, frame.occupied | move
        child.goal = 1 - frame.goal
        level += 1
    progress.level = level
    return UNRESOLVED


@inline
def open_frame(proof: Proof, level: int, board: Bitboard) -> int:
    """Settle a node from what is known about it, or else queue its moves and return UNRESOLVED."""
    frame = proof.frames[level]
    empty = count_bits(board.cells ^ board.occupied)
    moves = non_losing_moves(board)
    if not moves:
        return -(empty >> 1)
    if empty <= 2:
        return 0
    lower, upper = 1 - (empty >> 1), (empty - 1) >> 1
    if (empty & 1) == 0 and lower < frame.goal <= upper:
        upper = smaller(upper, follow_up_bound(board, proof.follower_cells))
    if lower < frame.goal <= upper:
        lower, upper = known_bounds(proof, board)
    if lower >= frame.goal:
        return lower
    if upper < frame.goal:
        return upper
    frame.best, frame.opened_at = -NO_BOUND, proof.progress[0].nodes
    return queue_moves(proof, level, board, moves)


@inline
def follow_up_bound(board: Bitboard, follower_cells: int) -> int:
    """Bound the score by an opponent who always answers on top of the mover's stone.

    The empty cells, even in number, pair up from the top of each column. Unpaired ones are playable now,
    and the opponent answers one with another. So at best the mover gets those and the lower cell of each
    pair, and the opponent gets every upper cell.
    """
    claimed = follower_cells & ~board.occupied & ~legal_moves(board)
    opponent = (board.mover ^ board.occupied) | claimed
    if has_line(board.cells ^ opponent, board.rows, board.inarow):
        return NO_BOUND
    return -1 if has_line(opponent, board.rows, board.inarow) else 0


@inline
def known_bounds(proof: Proof, board: Bitboard) -> tuple[int, int]:
    lower, upper = recall(proof.table, position_key(board))
    if count_bits(board.occupied) <= proof.book.plies:
        value = book_value(proof.book, board)
        if value != NOT_IN_BOOK:
            lower = larger(lower, value) if value >= 0 else lower
            upper = smaller(upper, value) if value <= 0 else upper
    return lower, upper


@inline
def queue_moves(proof: Proof, level: int, board: Bitboard, moves: int) -> int:
    """Sort moves by the threats they leave, then by centrality. Return a bound if a child already has one."""
    frame, queue, start = proof.frames[level], proof.queues, level * _MAX_COLUMNS
    if not several_bits(moves):
        queue[start], frame.pending = lowest_bit_index(moves), 1
        return UNRESOLVED

    end = start
    for action in range(board.columns):
        move = moves & column_moves(board, action)
        if move:
            child = play(board, move)
            prefetch(proof.table, bucket_of(proof.table, position_key(child)))
            centrality = 63 - abs(2 * action + 1 - board.columns)
            item = (((threats_against(child) << 6) | centrality) << 6) | lowest_bit_index(move)
            place = end
            while place > start and queue[place - 1] > item:
                queue[place] = queue[place - 1]
                place -= 1
            queue[place] = item
            end += 1
    frame.pending = end - start

    for place in range(start, end):
        score = -recall(proof.table, position_key(play(board, 1 << (queue[place] & 63))))[1]
        if score >= frame.goal:
            return score
    return UNRESOLVED


@inline
def close_move(proof: Proof, root: Bitboard, frame: Record, score: int) -> int:
    """Take in the result of a frame's current move. Return the frame's own result once it has one."""
    lower, upper = score, NO_BOUND
    if score < frame.goal:
        frame.best = score = larger(frame.best, score)
        if frame.pending:
            return UNRESOLVED
        lower, upper = -NO_BOUND, score
    effort = bit_length(proof.progress[0].nodes - frame.opened_at)
    remember(proof.table, position_key(with_stones(root, frame.mover, frame.occupied)), lower, upper, effort)
    return score
