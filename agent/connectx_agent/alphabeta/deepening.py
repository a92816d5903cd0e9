"""Iterative deepening: alpha-beta one ply deeper each time, with the last time's best moves first.

It is negamax, so each score is for the player to move there. The recursion is written with an explicit stack
of frames, so that a search can pause: `_open_frame` enters a node, `_search_next_move` goes one step down,
and `_close_frame` leaves it. The last two plies need no frames.

The horizon is judged by a `Style`, or by a user's own evaluation. Scores are words. A user's float becomes
the word of its bits, so that any two compare as the floats do.

No move that loses at once is ever searched, so below the root nobody has a win at hand. What a search finds
depends only on the position, the style and the limits: earlier searches' entries in the table never match.
"""

from dataclasses import dataclass
from typing import NamedTuple

from connectx_agent.alphabeta.evaluation import (
    Evaluation,
    adopt_style,
    make_evaluation,
    stone_gain,
    stones_score,
    threats_worth,
)
from connectx_agent.alphabeta.styles import Style
from connectx_agent.functions import (
    OwnFunction,
    PositionFunction,
    call_at,
    make_position_function,
    show_position,
)
from connectx_agent.jit import (
    Budget,
    Int8,
    Int16,
    Int64,
    Span,
    Words,
    count_bits,
    has_several_bits,
    inline,
    insert_sorted,
    is_compiled,
    kernel,
    load_bits,
    ordered_word,
    outline,
    prefetch,
    records,
    store_bits,
    words,
)
from connectx_agent.rules import (
    AnyBoard,
    Bitboard,
    Geometry,
    action_from_centre,
    column_moves,
    empty_cells,
    legal_moves,
    move_for,
    moves_safe_from,
    opponent_stones,
    play,
    position_hash,
    side_to_move,
    threats_of,
    with_stones,
)

MAX_DEPTH, MAX_NODES = 128, 10**12
# Above the bits of any finite float. A win scores one more for each cell that is left empty.
WON = 0x7FF << 52
_INFINITY = WON + 1_000
_DESCENDED = WON + 2_000  # In place of a score: a frame was opened to find it.
_MOST_TABLE_BITS, _INTERPRETED_TABLE_BITS = 21, 12
_NODES_AN_ENTRY = 4  # Most nodes are leaves, which are not stored.
_EXACT, _LOWER_BOUND, _UPPER_BOUND = range(3)
_ACTION_BITS = 6
_HIGHEST_PRIORITY = 1 << 30


@dataclass(slots=True)
class Frame:
    """One ply of the line being searched."""

    alpha: Int64
    beta: Int64
    stones_score: Int64  # The static score without the threats.
    best: Int64
    best_action: Int64
    action: Int64  # Being searched.
    pending: Int64  # Moves left in its queue.
    key: Int64


@dataclass(slots=True)
class Entry:
    """What the transposition table holds of a position."""

    key: Int64
    score: Int64
    depth: Int16
    bound: Int8
    action: Int8


@dataclass(slots=True)
class Status:
    action: Int64  # The best one at `depth`,
    score: Int64  # and its score.
    depth: Int64  # The last one that was completed.
    nodes: Int64
    depth_limit: Int64
    level: Int64  # Of the open frame, or -1 between two depths.
    searches: Int64  # So far. It salts the keys.


class Deepening(NamedTuple):
    """All that a search keeps between two calls."""

    progress: Span[Status]  # One record.
    frames: Span[Frame]  # By level.
    movers: Words  # Sets, by level: the mover's stones,
    occupied: Words  # all stones,
    opponent_threats: Words  # and the opponent's threats.
    queues: Words  # (levels, columns): `priority << _ACTION_BITS | action`, the most promising last.
    threats_after: Words  # Sets, as (levels, columns): the mover's threats after each action.
    root_moves: Words  # One set.
    column_order: Words  # From the centre outwards.
    table: Span[Entry]
    evaluation: Evaluation
    own: PositionFunction  # A user's evaluation, which takes the place of that one.


def make_deepening(geometry: Geometry, nodes: int = MAX_NODES, own: OwnFunction | None = None) -> Deepening:
    """Allocate a search. Its table is no larger than so many `nodes` need, so that it stays in the cache."""
    most_bits = _MOST_TABLE_BITS if is_compiled() else _INTERPRETED_TABLE_BITS
    levels = geometry.cells + 1
    set_a_level = levels * geometry.words
    return Deepening(
        progress=records(Status, 1),
        frames=records(Frame, levels),
        movers=words(set_a_level),
        occupied=words(set_a_level),
        opponent_threats=words(set_a_level),
        queues=words(levels * geometry.columns),
        threats_after=words(set_a_level * geometry.columns),
        root_moves=words(geometry.words),
        column_order=words(geometry.columns),
        table=records(Entry, 1 << min((nodes // _NODES_AN_ENTRY).bit_length(), most_bits)),
        evaluation=make_evaluation(geometry),
        own=make_position_function(own, geometry),
    )


def deepen(search: Deepening, root: AnyBoard, budget: Budget) -> int:
    """Spend a budget on a search that has been started, and return its best action. A fault ends it."""
    progress = search.progress[0]
    is_finished = False
    while not is_finished and not search.own.call[0].has_failed and (count := budget.next_slice()):
        before = int(progress.nodes)
        is_finished = advance_deepening(search, root, 0, Style(), 0, before + count)  # type: ignore[arg-type]
        budget.spend(int(progress.nodes) - before)
    return int(progress.action)


@kernel
def advance_deepening(
    search: Deepening, root: Bitboard, actions: int, style: Style, depth_limit: int, until_nodes: int
) -> bool:
    """Start a search among `actions`, which has a bit for each, or with 0 keep the last one. Then go on."""
    if actions:
        moves = root.cells ^ root.cells
        for action in range(root.columns):
            if (actions >> action) & 1:
                moves |= move_for(root, action)
        start_deepening(search, root, moves, style, depth_limit)
    return continue_deepening(search, root, until_nodes)


@outline
def start_deepening(search: Deepening, root: Bitboard, moves: int, style: Style, depth_limit: int) -> None:
    """Begin to choose among `moves`. If there are several, none may win or lose at once."""
    progress = search.progress[0]
    adopt_style(search.evaluation, root, style)
    store_bits(search.root_moves, 0, moves, root.cells)
    for rank in range(root.columns - 1, -1, -1):  # Backwards, so that the most central move is the answer.
        action = action_from_centre(root.columns, rank)
        if style.right_first:
            action = root.columns - 1 - action
        search.column_order[rank] = action
        if moves & column_moves(root, action):
            progress.action = action
    progress.depth_limit = min(depth_limit, count_bits(empty_cells(root))) if has_several_bits(moves) else 0
    progress.score = progress.depth = progress.nodes = 0
    progress.level = -1
    progress.searches += 1


@inline
def continue_deepening(search: Deepening, root: Bitboard, until_nodes: int) -> bool:
    """Search until so many nodes are counted in all. Say whether there is nothing left to search."""
    progress = search.progress[0]
    level = progress.level
    while progress.nodes < until_nodes:
        if level < 0:
            if progress.depth == progress.depth_limit or abs(progress.score) >= WON:
                progress.level = level
                return True
            _open_root(search, root)
            level = 0
        frame = search.frames[level]
        depth = progress.depth + 1 - level  # The plies left to search from this frame.
        if frame.pending and frame.best < frame.beta:
            score = _search_next_move(search, root, level, depth)
        else:
            score = _close_frame(search, frame, depth)
            level -= 1

        if score == _DESCENDED:
            level += 1
        elif level < 0:  # One more depth is complete.
            progress.action, progress.score, progress.depth = frame.best_action, score, depth
        else:
            parent = search.frames[level]
            if -score > parent.best:
                parent.best, parent.best_action = -score, parent.action
    progress.level = level
    return False


@outline
def _open_root(search: Deepening, root: Bitboard) -> None:
    """Open the root's frame for one more depth, with the last depth's best action first."""
    frame = search.frames[0]
    frame.alpha, frame.beta = -_INFINITY, _INFINITY
    frame.key = 0
    frame.stones_score = stones_score(search.evaluation, root)
    moves = load_bits(search.root_moves, 0, root.cells)
    _open_frame(search, root, 0, moves, threats_of(root, opponent_stones(root)), search.progress[0].action)


@inline
def _open_frame(
    search: Deepening, board: Bitboard, level: int, moves: int, opponent_threats: int, first: int
) -> None:
    """Store a position and queue its moves: the action `first`, then by threats made, and then by centre."""
    store_bits(search.movers, level, board.mover, board.cells)
    store_bits(search.occupied, level, board.occupied, board.cells)
    store_bits(search.opponent_threats, level, opponent_threats, board.cells)
    start = end = level * board.columns
    for rank in range(board.columns):
        action = search.column_order[rank]
        move = moves & column_moves(board, action)
        if move:
            child = play(board, move)
            threats = threats_of(child, board.mover | move)
            store_bits(search.threats_after, start + action, threats, board.cells)
            prefetch(search.table, _entry_place(search, position_hash(child)))
            priority = (
                _HIGHEST_PRIORITY if action == first else (count_bits(threats) + 1) * board.columns - rank
            )
            insert_sorted(search.queues, start, end, (priority << _ACTION_BITS) | action)
            end += 1
    frame = search.frames[level]
    frame.best = -_INFINITY
    frame.pending = end - start


@inline
def _close_frame(search: Deepening, frame: Frame, depth: int) -> int:
    """Store a finished frame's result in the table, and return its score."""
    entry = search.table[_entry_place(search, frame.key)]
    entry.key, entry.score, entry.depth, entry.action = frame.key, frame.best, depth, frame.best_action
    if frame.best >= frame.beta:
        entry.bound = _LOWER_BOUND
    else:
        entry.bound = _UPPER_BOUND if frame.best <= frame.alpha else _EXACT
    return frame.best


@inline
def _search_next_move(search: Deepening, root: Bitboard, level: int, depth: int) -> int:
    """Return the score of the position after a frame's next move, or open a frame for it: _DESCENDED."""
    frame, tables, cells = search.frames[level], search.evaluation, root.cells
    frame.pending -= 1
    action = frame.action = search.queues[level * root.columns + frame.pending] & ((1 << _ACTION_BITS) - 1)
    mover = load_bits(search.movers, level, cells)
    board = with_stones(root, mover, load_bits(search.occupied, level, cells))
    move = move_for(board, action)
    child = play(board, move)
    threats = load_bits(search.threats_after, level * root.columns + action, cells)
    search.progress[0].nodes += 1
    replies = moves_safe_from(child, threats)
    if not replies:
        return _final_score(child)

    alpha = -frame.beta
    beta = -max(frame.alpha, frame.best)
    side = side_to_move(board)
    score = 0 if search.own.address else -frame.stones_score - stone_gain(tables, board, side, move)
    if depth == 1:
        if search.own.address:
            return _own_score(search.own, child)
        childs_threats = load_bits(search.opponent_threats, level, cells) & ~move
        score += threats_worth(tables, child, 1 - side, childs_threats)
        return score - threats_worth(tables, child, side, threats)
    if depth == 2:
        return _search_last_ply(search, child, replies, threats, score, beta)

    key = position_hash(child) ^ search.progress[0].searches
    entry = search.table[_entry_place(search, key)]
    first = -1
    if entry.key == key:
        if entry.depth == depth - 1 and _settles(entry, alpha, beta):
            return entry.score
        first = entry.action

    below = search.frames[level + 1]
    below.alpha, below.beta, below.stones_score, below.key = alpha, beta, score, key
    _open_frame(search, child, level + 1, replies, threats, first)
    return _DESCENDED


@inline
def _search_last_ply(
    search: Deepening, board: Bitboard, moves: int, opponent_threats: int, stones_score: int, beta: int
) -> int:
    """Return the best static score after one of the moves. Here neither a table nor an order would pay."""
    tables = search.evaluation
    side = side_to_move(board)
    best = -_INFINITY
    for rank in range(board.columns):
        move = moves & column_moves(board, search.column_order[rank])
        if move:
            search.progress[0].nodes += 1
            child = play(board, move)
            threats = threats_of(child, board.mover | move)
            if not moves_safe_from(child, threats):
                score = -_final_score(child)
            elif search.own.address:
                score = -_own_score(search.own, child)
            else:
                score = stones_score + stone_gain(tables, board, side, move)
                score += threats_worth(tables, board, side, threats)
                score -= threats_worth(tables, board, 1 - side, opponent_threats & ~move)
            best = max(best, score)
            if best >= beta:
                break
    return best


@outline
def _own_score(own: PositionFunction, board: Bitboard) -> int:
    """Return the score that a user's evaluation gives a position."""
    show_position(own, board)
    value = call_at(own, board, 0)
    return ordered_word(abs(value)) if value >= 0 else -ordered_word(-value)


@inline
def _final_score(board: Bitboard) -> int:
    """Score a position that is full, or in which every move loses at once."""
    return -WON - count_bits(empty_cells(board)) if legal_moves(board) else 0


@inline
def _settles(entry: Entry, alpha: int, beta: int) -> bool:
    """Say whether an entry's score is exact, or a bound that lies outside the window."""
    if entry.bound == _LOWER_BOUND:
        return entry.score >= beta
    return entry.bound == _EXACT or entry.score <= alpha


@inline
def _entry_place(search: Deepening, key: int) -> int:
    return (key >> (63 - _MOST_TABLE_BITS)) & (len(search.table) - 1)
