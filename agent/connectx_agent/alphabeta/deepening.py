"""Iterative deepening: alpha-beta one ply deeper each time, with the last time's best moves first.

No move that loses at once is ever searched, so below the root nobody has a win at hand. The stack is
explicit, so that a search can pause. What it finds depends only on the position, the style and the limits:
entries of earlier searches stay in the table, but never match.
"""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from connectx_agent.alphabeta.judging import (
    Judge,
    adopt_style,
    make_judge,
    stone_gain,
    stones_worth,
    threats_worth,
)
from connectx_agent.alphabeta.styles import Style
from connectx_agent.jit import (
    Budget,
    Span,
    Words,
    count_bits,
    has_several_bits,
    inline,
    insert_sorted,
    is_compiled,
    kernel,
    lean,
    load_bits,
    outline,
    prefetch,
    records,
    store_bits,
    words,
)
from connectx_agent.rules import (
    Bitboard,
    Geometry,
    action_from_centre,
    column_moves,
    legal_moves,
    play,
    position_hash,
    safe_moves,
    threat_cells,
    with_stones,
)

MAX_DEPTH, MAX_NODES = 128, 10**12
WON = 1 << 28  # And one more for each cell that is left empty.
_UNBOUNDED, _DESCENDED = 2 * WON, 3 * WON
_MOST_TABLE_BITS, _INTERPRETED_TABLE_BITS = 21, 12
_NODES_AN_ENTRY = 4  # Most nodes are leaves, which are not stored.
_EXACT, _AT_LEAST, _AT_MOST = range(3)
_MOVER, _OCCUPIED, _OTHERS_THREATS, _SETS = range(4)  # A frame's places in `Deepening.positions`.
_ACTION_BITS = 6
_REMEMBERED_FIRST = 1 << 30


@dataclass(slots=True)
class Frame:
    """One ply of the line being searched."""

    alpha: Annotated[int, "i8"]
    beta: Annotated[int, "i8"]
    worth: Annotated[int, "i8"]  # Of the stones, without the threats.
    best: Annotated[int, "i8"]
    best_action: Annotated[int, "i8"]
    action: Annotated[int, "i8"]  # Being searched.
    pending: Annotated[int, "i8"]  # Moves left in its queue.
    key: Annotated[int, "i8"]


@dataclass(slots=True)
class Entry:
    key: Annotated[int, "i8"]
    score: Annotated[int, "i4"]
    depth: Annotated[int, "i2"]
    bound: Annotated[int, "i1"]
    action: Annotated[int, "i1"]


@dataclass(slots=True)
class Progress:
    action: Annotated[int, "i8"]  # The best one at `depth`, and its score.
    score: Annotated[int, "i8"]
    depth: Annotated[int, "i8"]  # The last one that was completed.
    nodes: Annotated[int, "i8"]
    last_depth: Annotated[int, "i8"]
    level: Annotated[int, "i8"]  # Of the open frame, or -1 between two depths.
    searches: Annotated[int, "i8"]  # So far. It salts the keys.


class Deepening(NamedTuple):
    progress: Span[Progress]  # One.
    frames: Span[Frame]
    positions: Words  # By level.
    queues: Words  # By level: `priority << _ACTION_BITS | action`, the most promising last.
    threats: Words  # By level and action: the mover's, after that move.
    root_moves: Words
    column_order: Words  # From the centre outwards.
    table: Span[Entry]
    judge: Judge


def make_deepening(geometry: Geometry, nodes: int = MAX_NODES) -> Deepening:
    """The table is no larger than a search of so many `nodes` needs, so that it stays in the cache."""
    most_bits = _MOST_TABLE_BITS if is_compiled() else _INTERPRETED_TABLE_BITS
    levels = geometry.cells + 1
    return Deepening(
        progress=records(Progress, 1),
        frames=records(Frame, levels),
        positions=words(levels * _SETS * geometry.words),
        queues=words(levels * geometry.columns),
        threats=words(levels * geometry.columns * geometry.words),
        root_moves=words(geometry.words),
        column_order=words(geometry.columns),
        table=records(Entry, 1 << min((nodes // _NODES_AN_ENTRY).bit_length(), most_bits)),
        judge=make_judge(geometry),
    )


@outline
def start_deepening(search: Deepening, root: Bitboard, moves: int, style: Style, last_depth: int) -> None:
    """Begin to choose among `moves`. If there are several, none may win or lose at once."""
    progress, columns = search.progress[0], root.columns
    adopt_style(search.judge, root, style)
    store_bits(search.root_moves, 0, moves, root.cells)
    for rank in range(columns - 1, -1, -1):
        action = action_from_centre(columns, rank)
        search.column_order[rank] = action = columns - 1 - action if style.right_first else action
        if moves & column_moves(root, action):
            progress.action = action
    progress.last_depth = (
        min(last_depth, count_bits(root.cells ^ root.occupied)) if has_several_bits(moves) else 0
    )
    progress.score = progress.depth = progress.nodes = 0
    progress.level, progress.searches = -1, progress.searches + 1


@inline
def continue_deepening(search: Deepening, root: Bitboard, until_nodes: int) -> bool:
    """Search until so many nodes are counted in all. Say whether there is nothing left to search."""
    progress = search.progress[0]
    level = progress.level
    while progress.nodes < until_nodes:
        if level < 0:
            if progress.depth == progress.last_depth or abs(progress.score) >= WON:
                progress.level = level
                return True
            level = _open_root(search, root)
        frame, depth = search.frames[level], progress.depth + 1 - level
        if frame.pending and frame.best < frame.beta:
            score = _search_next_move(search, root, level, depth)
        else:
            score, level = _close(search, frame, depth), level - 1
        if score == _DESCENDED:
            level += 1
        elif level < 0:
            progress.action, progress.score, progress.depth = frame.best_action, score, depth
        elif -score > search.frames[level].best:
            search.frames[level].best, search.frames[level].best_action = -score, search.frames[level].action
    progress.level = level
    return False


@outline
def _open_root(search: Deepening, root: Bitboard) -> int:
    frame, moves = search.frames[0], load_bits(search.root_moves, 0, root.cells)
    frame.alpha, frame.beta, frame.key = -_UNBOUNDED, _UNBOUNDED, 0
    frame.worth = stones_worth(search.judge, root)
    others_threats = _threats_of(root, root.mover ^ root.occupied, root.occupied)
    _open(search, root, 0, moves, others_threats, search.progress[0].action)
    return 0


@inline
def _threats_of(like: Bitboard, stones: int, occupied: int) -> int:
    return threat_cells(stones, like.rows, like.inarow) & (like.cells ^ occupied)


@inline
def _entry_place(search: Deepening, key: int) -> int:
    return (key >> (63 - _MOST_TABLE_BITS)) & (len(search.table) - 1)


@inline
def _open(
    search: Deepening, board: Bitboard, level: int, moves: int, others_threats: int, first: int
) -> None:
    """Queue the moves: `first`, then those that leave the most threats, and among equals the central ones."""
    frame, queue, start = search.frames[level], search.queues, level * board.columns
    store_bits(search.positions, level * _SETS + _MOVER, board.mover, board.cells)
    store_bits(search.positions, level * _SETS + _OCCUPIED, board.occupied, board.cells)
    store_bits(search.positions, level * _SETS + _OTHERS_THREATS, others_threats, board.cells)
    end = start
    for rank in range(board.columns):
        action = search.column_order[rank]
        move = moves & column_moves(board, action)
        if move:
            threats = _threats_of(board, board.mover | move, board.occupied | move)
            store_bits(search.threats, start + action, threats, board.cells)
            prefetch(search.table, _entry_place(search, position_hash(play(board, move))))
            priority = (
                _REMEMBERED_FIRST if action == first else (count_bits(threats) + 1) * board.columns - rank
            )
            insert_sorted(queue, start, end, (priority << _ACTION_BITS) | action)
            end += 1
    frame.best, frame.pending = -_UNBOUNDED, end - start


@inline
def _close(search: Deepening, frame: Frame, depth: int) -> int:
    entry = search.table[_entry_place(search, frame.key)]
    entry.key, entry.score, entry.depth, entry.action = frame.key, frame.best, depth, frame.best_action
    entry.bound = _AT_LEAST if frame.best >= frame.beta else _AT_MOST if frame.best <= frame.alpha else _EXACT
    return int(frame.best)


@inline
def _replies(child: Bitboard, threats: int) -> int:
    """Get the moves that do not lose at once to these threats."""
    return safe_moves(legal_moves(child), threats & legal_moves(child), threats >> 1)


@inline
def _final_score(board: Bitboard) -> int:
    """Score a position in which no move is left that does not lose at once."""
    return -WON - count_bits(board.cells ^ board.occupied) if legal_moves(board) else 0


@inline
def _search_next_move(search: Deepening, root: Bitboard, level: int, depth: int) -> int:
    """Get the score of the position after a frame's next move, or open a frame for it: _DESCENDED."""
    frame, judge, cells = search.frames[level], search.judge, root.cells
    frame.pending -= 1
    frame.action = action = search.queues[level * root.columns + frame.pending] & ((1 << _ACTION_BITS) - 1)
    mover = load_bits(search.positions, level * _SETS + _MOVER, cells)
    board = with_stones(root, mover, load_bits(search.positions, level * _SETS + _OCCUPIED, cells))
    move, side = legal_moves(board) & column_moves(board, action), count_bits(board.occupied) & 1
    child, threats = play(board, move), load_bits(search.threats, level * root.columns + action, cells)
    search.progress[0].nodes += 1
    replies = _replies(child, threats)
    if not replies:
        return _final_score(child)
    alpha, beta, first = -frame.beta, -max(frame.alpha, frame.best), -1
    key = position_hash(child) ^ search.progress[0].searches
    entry = search.table[_entry_place(search, key)]
    if depth > 2 and entry.key == key:
        is_loose = (entry.bound == _AT_LEAST and entry.score < beta) or (
            entry.bound == _AT_MOST and entry.score > alpha
        )
        if entry.depth == depth - 1 and not is_loose:
            return int(entry.score)
        first = entry.action
    worth = -frame.worth - stone_gain(judge, board, side, mover, child.mover, move)
    if depth == 1:
        own_threats = load_bits(search.positions, level * _SETS + _OTHERS_THREATS, cells) & ~move
        own_worth = threats_worth(judge, child, 1 - side, own_threats)
        return int(worth + own_worth - threats_worth(judge, child, side, threats))
    if depth == 2:
        return _best_leaf(search, child, replies, threats, worth, beta)
    below = search.frames[level + 1]
    below.alpha, below.beta, below.worth, below.key = alpha, beta, worth, key
    _open(search, child, level + 1, replies, threats, first)
    return _DESCENDED


@inline
def _best_leaf(
    search: Deepening, board: Bitboard, moves: int, others_threats: int, worth: int, beta: int
) -> int:
    """Search the last ply. Most nodes are here, where neither a table nor an order would pay."""
    judge, side, best = search.judge, count_bits(board.occupied) & 1, -_UNBOUNDED
    for rank in range(board.columns):
        move = moves & column_moves(board, search.column_order[rank])
        if move:
            search.progress[0].nodes += 1
            child, threats = play(board, move), _threats_of(board, board.mover | move, board.occupied | move)
            if _replies(child, threats):
                score = worth + stone_gain(judge, board, side, board.mover, child.mover, move)
                score += threats_worth(judge, board, side, threats)
                score -= threats_worth(judge, board, 1 - side, others_threats & ~move)
            else:
                score = -_final_score(child)
            best = max(best, score)
            if best >= beta:
                break
    return best


@kernel
def advance_deepening(
    search: Deepening, root: Any, actions: int, style: Style, depth: int, nodes: int
) -> bool:
    """Start anew among `actions`, which has a bit for each, unless it is 0. Then search until `nodes`."""
    if actions:
        moves = root.cells ^ root.cells
        for action in range(root.columns):
            if (actions >> action) & 1:
                moves |= legal_moves(root) & column_moves(root, action)
        start_deepening(lean(search), root, moves, style, depth)
    return continue_deepening(lean(search), root, nodes)


def deepen(search: Deepening, root: Any, budget: Budget) -> int:
    """Spend a budget on a search that has been started, and get its action."""
    progress, is_finished = search.progress[0], False
    while not is_finished and (count := budget.next_slice()):
        before = int(progress.nodes)
        is_finished = advance_deepening(search, root, 0, Style(), 0, before + count)
        budget.spend(int(progress.nodes) - before)
    return int(progress.action)
