"""Many games in flat arrays, and the kernels that move in them.

A step is `play_actions`, and then `play_replies` for each opponent. Whichever leaves a game waiting for the
user writes that game's results.
"""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from connectx_agent.jit import (
    Array,
    copy_bytes,
    inline,
    kernel,
    lean,
    outline,
    random_below,
    subspan,
)
from connectx_agent.play import Mover, pick, slips
from connectx_agent.rules import (
    Board,
    action_of,
    column_height,
    column_moves,
    legal_moves,
    load_board,
    on_kaggles_board,
    play,
    random_move,
    save_board,
    wins_with,
)
from connectx_envs.games.openings import draw_opening, draw_opponent

_ONGOING, _WON, _DRAWN, _ILLEGAL = range(4)
PLAYING, FINISHED, AWAITS_REPLY, AWAITS_OPENING_MOVE = range(4)
SEATS = ("first", "second", "random")
SIDE_TO_MOVE, _SECOND, _RANDOM = -1, 1, 2
_BLOCK = 16  # Games that go to one thread together, so that threads seldom share a cache line.


@dataclass(slots=True)
class GameState:
    steps: Annotated[int, "i8"]
    next_list: Annotated[int, "i4"]  # Where the list starts from which the next game draws its opponent.
    opponent: Annotated[int, "i4"]
    mark: Annotated[int, "i2"]  # To move.
    seat: Annotated[int, "i2"]  # The mark whose view the observations give.
    phase: Annotated[int, "i2"]
    last_action: Annotated[int, "i1"]
    is_new: Annotated[bool, "?"]  # Until Python has given its opponent a new episode.


class Boards(NamedTuple):
    """Each array holds the games one after another."""

    stones: Array
    views: Array  # A game's observation for mark 1, then for mark 2.
    masks: Array
    states: Array


class Batch(NamedTuple):
    boards: Boards
    start: Boards  # One game, from which the others begin.
    rng: Array
    thresholds: Array  # By opponent; see `draw_opponent`.
    opposed: Array  # By opponent: false for self-play.
    row_step: int
    column_step: int
    writes: Array  # By a stone's mark, pairs of an offset into a game's two views and a value. See `Drops`.
    seat: int  # An index of SEATS, or SIDE_TO_MOVE.
    fewest_opening_plies: int
    most_opening_plies: int
    illegal_reward: float
    illegal_ends: bool
    max_steps: int
    restarts_at_once: bool


class Sights(NamedTuple):
    observations: Array
    masks: Array
    marks: Array
    opponents: Array


class Results(NamedTuple):
    now: Sights
    final: Sights  # Of the games that were restarted at once.
    rewards: Array
    terminated: Array
    truncated: Array
    illegal: Array


@inline
def _of_game(array: Array, game: int, single: Array) -> Any:
    return subspan(array, game * len(single), len(single))


@inline
def _board_of(batch: Batch, like: Board, game: int) -> Board:
    return load_board(like, _of_game(batch.boards.stones, game, batch.start.stones))


@inline
def _drop_stone(batch: Batch, like: Board, game: int, action: int) -> int:
    board, state = _board_of(batch, like, game), batch.boards.states[game]
    if not 0 <= action < board.columns or not legal_moves(board) & column_moves(board, action):
        return _ILLEGAL
    views = _of_game(batch.boards.views, game, batch.start.views)
    mark, row = state.mark, board.rows - 1 - column_height(board, action)
    place, size = row * batch.row_step + action * batch.column_step, len(batch.writes) >> 1
    writes = subspan(batch.writes, (mark - 1) * size, size)
    own, other = place + writes[0], place + writes[2]  # Read first: a byte's store may alias anything.
    views[own], views[other] = writes[1], writes[3]
    if size > 4:  # A plane of the empty cells.
        views[place + writes[4]], views[place + writes[6]] = writes[5], writes[7]
    batch.boards.masks[game * board.columns + action] = row > 0
    state.mark, state.last_action = 3 - mark, action

    move = legal_moves(board) & column_moves(board, action)
    won = wins_with(board, move)
    board = play(board, move)
    save_board(board, _of_game(batch.boards.stones, game, batch.start.stones))
    return _WON if won else _ONGOING if legal_moves(board) else _DRAWN


@outline
def _begin(batch: Batch, like: Board, game: int, opening: Array) -> None:
    """Draw the opponent, the seat and the opening, in the single env's order."""
    boards, start, rng = batch.boards, batch.start, subspan(batch.rng, game, 1)
    state, stones = boards.states[game], _of_game(boards.stones, game, start.stones)
    state.opponent = draw_opponent(batch.thresholds, state.next_list, rng)
    opposed = batch.opposed[state.opponent]
    second = opposed and (batch.seat == _SECOND or (batch.seat == _RANDOM and random_below(rng, 2) == 1))
    plies = 0
    if batch.most_opening_plies:
        plies = draw_opening(like, stones, batch.fewest_opening_plies, batch.most_opening_plies, rng, opening)

    for word in range(len(stones)):
        stones[word] = start.stones[word]
    copy_bytes(_of_game(boards.views, game, start.views), start.views, len(start.views))
    copy_bytes(_of_game(boards.masks, game, start.masks), start.masks, len(start.masks))
    state.mark, state.last_action, state.steps = start.states[0].mark, start.states[0].last_action, 0
    state.is_new = True
    for ply in range(plies):
        _drop_stone(batch, like, game, opening[ply])
    state.seat = 1 + second if opposed and batch.seat != SIDE_TO_MOVE else state.mark
    state.phase = PLAYING if state.seat == state.mark else AWAITS_OPENING_MOVE


@inline
def _show(batch: Batch, game: int, sights: Sights) -> None:
    """Write all but the mask. Those are quicker copied all at once, after the step."""
    state, size = batch.boards.states[game], len(batch.start.views) >> 1
    view = subspan(batch.boards.views, (2 * game + state.seat - 1) * size, size)
    copy_bytes(subspan(sights.observations, game * size, size), view, size)
    sights.marks[game], sights.opponents[game] = state.seat, state.opponent


@inline
def _end_step(batch: Batch, like: Board, game: int, over: bool, results: Results, opening: Array) -> None:
    state = batch.boards.states[game]
    state.phase = PLAYING
    if over or state.steps >= batch.max_steps:
        results.terminated[game], results.truncated[game] = over, state.steps >= batch.max_steps
        state.phase = FINISHED
        if batch.restarts_at_once:
            _show(batch, game, results.final)
            mask = _of_game(batch.boards.masks, game, batch.start.masks)
            copy_bytes(_of_game(results.final.masks, game, mask), mask, len(mask))
            _begin(batch, like, game, opening)


@kernel
def begin_games(arrays: Batch, like: Board, chosen: Array, results: Results, opening: Array) -> None:
    batch = lean(arrays)
    for game in range(len(chosen)):
        if chosen[game]:
            _begin(batch, lean(like), game, lean(opening))
        _show(batch, game, lean(results).now)


@kernel
def play_actions(
    arrays: Batch, template: Board, action_array: Array, result_arrays: Results, opening: Array
) -> None:
    batch, like, actions, results = lean(arrays), lean(template), lean(action_array), lean(result_arrays)
    is_kaggles, constant = on_kaggles_board(like)
    if is_kaggles:
        _play_each(batch, constant, actions, results, lean(opening))
    else:
        _play_each(batch, like, actions, results, lean(opening))


@inline
def _play_each(batch: Batch, like: Board, actions: Array, results: Results, opening: Array) -> None:
    # A copy stalls on a byte that has only just been written, so a block moves before any of it is shown.
    for first in range(0, len(actions), _BLOCK):
        end = min(first + _BLOCK, len(actions))
        for game in range(first, end):
            _play_action(batch, like, game, actions[game], results, opening)
        for game in range(first, end):
            if batch.boards.states[game].phase < AWAITS_REPLY:
                _show(batch, game, results.now)


@inline
def _play_action(batch: Batch, like: Board, game: int, action: int, results: Results, opening: Array) -> None:
    state = batch.boards.states[game]
    if state.phase == FINISHED:
        _begin(batch, like, game, opening)
        return
    state.steps += 1
    outcome, opposed = _drop_stone(batch, like, game, action), batch.opposed[state.opponent]
    results.rewards[game], over = 1.0 * (outcome == _WON), outcome != _ONGOING
    if outcome == _ILLEGAL:
        results.rewards[game] = batch.illegal_reward
        results.illegal[game] = True
        over = batch.illegal_ends
    state.seat = state.seat if opposed else state.mark
    if opposed and outcome == _ONGOING:
        state.phase = AWAITS_REPLY
    else:
        _end_step(batch, like, game, over, results, opening)


class Turn(NamedTuple):
    """One thread's share of the games that wait for an opponent."""

    opponent: int
    mistakes: int
    given: Array  # By game, for the mover.
    thread: int
    threads: int
    opening: Array


@kernel
def play_replies(
    arrays: Batch, template: Board, mover: Mover, turn_arrays: Turn, result_arrays: Results
) -> bool:
    """Say whether the mover found a move in every game."""
    batch, like, turn, results = lean(arrays), lean(template), lean(turn_arrays), lean(result_arrays)
    stride = max(turn.threads, 1) * _BLOCK  # Plainly not 0, since machine code has no way to raise for that.
    for first in range(turn.thread * _BLOCK, len(batch.rng), stride):
        for game in range(first, min(first + _BLOCK, len(batch.rng))):
            state = batch.boards.states[game]
            if state.phase < AWAITS_REPLY or state.opponent != turn.opponent:
                continue
            board, rng = _board_of(batch, like, game), subspan(batch.rng, game, 1)
            if slips(turn.mistakes, rng):
                move = random_move(board, legal_moves(board), rng)
            else:
                move = pick(lean(mover), board, rng, turn.given[game])
            if not move:
                return False
            outcome = _drop_stone(batch, like, game, action_of(board, move))
            if state.phase == AWAITS_REPLY:
                results.rewards[game] = 0.0 - (outcome == _WON)
                _end_step(batch, like, game, outcome != _ONGOING, results, turn.opening)
            else:
                state.phase = PLAYING
            if state.phase < AWAITS_REPLY:
                _show(batch, game, results.now)
    return True
