"""The vector env's kernels, which move in many games at once, and the flat arrays that hold those games.

A step is `play_actions` for the user, and then `play_replies` for each opponent. A game's `phase` says what
it waits for, and whichever kernel leaves it waiting for the user writes its results. `begin_games` resets
games.

Beside its board, each game keeps its observation for either mark, called its two *views*, and its action
mask. They are updated stone by stone, so that writing an observation is a mere copy. `template` is an empty
board, which gives the size and kind of the saved ones. `opening` is working memory for a random opening.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from connectx_agent.jit import (
    Array,
    Int8,
    Int16,
    Int32,
    Int64,
    copy_bytes,
    copy_words,
    inline,
    kernel,
    outline,
    random_below,
    subspan,
)
from connectx_agent.play import Mover, pick, slips
from connectx_agent.rules import (
    AnyBoard,
    action_of,
    column_height,
    legal_moves,
    load_board,
    move_for,
    on_kaggles_board,
    play,
    random_move,
    save_board,
    wins_with,
)
from connectx_envs.games.openings import draw_opening, draw_opponent

_ONGOING, _WON, _DRAWN, _ILLEGAL = range(4)  # What a move leads to.
PLAYING, FINISHED, AWAITS_REPLY, AWAITS_OPENING_MOVE = range(4)  # Phases. The last two wait for the opponent.
SEATS = ("first", "second", "random")
SIDE_TO_MOVE, _SECOND, _RANDOM = -1, 1, 2
_BLOCK = 16  # Games that go to one thread together, so that threads seldom share a cache line.


@dataclass(slots=True)
class GameState:
    steps: Int64
    next_list: Int32  # Where the list starts from which the next game draws its opponent.
    opponent: Int32
    mark: Int16  # To move.
    seat: Int16  # The mark whose view the observations give.
    phase: Int16
    last_action: Int8
    is_new: Annotated[bool, "?"]  # Until Python has given its opponent a new episode.


class Boards(NamedTuple):
    """Some games. Each array is flat."""

    stones: Array  # (games, words of `save_board`)
    views: Array  # (games, 2 marks, bytes of an observation)
    masks: Array  # (games, columns)
    states: Array  # (games,), of `GameState`.


class Batch(NamedTuple):
    """The games of a vector env, and its options."""

    boards: Boards
    start: Boards  # One game, from which the others begin. Its arrays' lengths are those of any game's part.
    rng: Array  # (games,)
    thresholds: Array  # By opponent; see `draw_opponent`.
    opposed: Array  # By opponent: false for self-play.
    row_step: int  # In a view, from a cell to the next one down,
    column_step: int  # and to the right.
    writes: Array  # (2 marks, 2 or 4, 2): for a new stone, offsets from its cell into the views, with values.
    seat: int  # An index of SEATS, or SIDE_TO_MOVE.
    fewest_opening_plies: int
    most_opening_plies: int
    illegal_reward: float
    illegal_ends: bool
    max_steps: int
    restarts_at_once: bool  # Or else a finished game restarts with its next step.


class Sights(NamedTuple):
    """What the user sees of each game. Each array is flat."""

    observations: Array  # (games, bytes of an observation)
    masks: Array  # (games, columns)
    marks: Array
    opponents: Array


class Results(NamedTuple):
    """What one step returns, by game. The arrays from `rewards` on come zeroed."""

    now: Sights
    final: Sights  # Of the games that were restarted at once.
    rewards: Array
    terminated: Array
    truncated: Array
    illegal: Array


class Turn(NamedTuple):
    """One thread's share of the games that wait for one opponent."""

    opponent: int
    mistakes: int  # Its chance of a random move; see `slips`.
    given: Array  # By game, for the mover.
    thread: int
    threads: int
    opening: Array


@kernel
def begin_games(batch: Batch, template: AnyBoard, chosen: Array, results: Results, opening: Array) -> None:
    """Restart the games that are `chosen`, and write every game's observation."""
    for game in range(len(chosen)):
        if chosen[game]:
            _begin_game(batch, template, game, opening)
        _write_observation(batch, game, results.now)


@kernel
def play_actions(batch: Batch, template: AnyBoard, actions: Array, results: Results, opening: Array) -> None:
    """Play the user's action in each game. Kaggle's board gets a faster copy of the code."""
    is_kaggles, kaggles_board = on_kaggles_board(template)
    if is_kaggles:
        _play_in_blocks(batch, kaggles_board, actions, results, opening)
    else:
        _play_in_blocks(batch, template, actions, results, opening)


@inline
def _play_in_blocks(
    batch: Batch, template: AnyBoard, actions: Array, results: Results, opening: Array
) -> None:
    """Move in a block of games before copying any of its views, since a copy stalls on a fresh byte."""
    for first in range(0, len(actions), _BLOCK):
        end = min(first + _BLOCK, len(actions))
        for game in range(first, end):
            _play_action(batch, template, game, actions[game], results, opening)
        for game in range(first, end):
            if batch.boards.states[game].phase < AWAITS_REPLY:
                _write_observation(batch, game, results.now)


@inline
def _play_action(
    batch: Batch, template: AnyBoard, game: int, action: int, results: Results, opening: Array
) -> None:
    """Play the user's action in one game, or restart the game if it finished in the last step."""
    state = batch.boards.states[game]
    if state.phase == FINISHED:
        _begin_game(batch, template, game, opening)
        return
    state.steps += 1
    outcome = _drop_stone(batch, template, game, action)
    opposed = batch.opposed[state.opponent]
    results.rewards[game] = 1.0 if outcome == _WON else 0.0
    is_over = outcome != _ONGOING
    if outcome == _ILLEGAL:
        results.rewards[game] = batch.illegal_reward
        results.illegal[game] = True
        is_over = batch.illegal_ends
    state.seat = state.seat if opposed else state.mark  # In self-play the user sees the side to move.
    if opposed and outcome == _ONGOING:
        state.phase = AWAITS_REPLY
    else:
        _end_step(batch, template, game, is_over, results, opening)


@kernel
def play_replies(batch: Batch, template: AnyBoard, mover: Mover, turn: Turn, results: Results) -> bool:
    """Let a mover play in one thread's share of the games that wait for it. Say whether it could."""
    games = len(batch.rng)
    stride = max(turn.threads, 1) * _BLOCK  # Plainly not 0, since machine code has no way to raise for that.
    for first in range(turn.thread * _BLOCK, games, stride):
        for game in range(first, min(first + _BLOCK, games)):
            state = batch.boards.states[game]
            if state.phase < AWAITS_REPLY or state.opponent != turn.opponent:
                continue
            board = load_board(template, _stones_of(batch, game))
            rng = subspan(batch.rng, game, 1)
            if slips(turn.mistakes, rng):
                move = random_move(board, legal_moves(board), rng)
            else:
                move = pick(mover, board, rng, turn.given[game])
            if not move:
                return False
            outcome = _drop_stone(batch, template, game, action_of(board, move))
            if state.phase == AWAITS_REPLY:
                results.rewards[game] = -1.0 if outcome == _WON else 0.0
                _end_step(batch, template, game, outcome != _ONGOING, results, turn.opening)
            else:  # It opened a new game, which is no part of a step.
                state.phase = PLAYING
            if state.phase < AWAITS_REPLY:
                _write_observation(batch, game, results.now)
    return True


@inline
def _end_step(
    batch: Batch, template: AnyBoard, game: int, is_over: bool, results: Results, opening: Array
) -> None:
    """Hand a game back to the user. If it is over or out of steps, say so, and perhaps restart it at once."""
    state = batch.boards.states[game]
    state.phase = PLAYING
    is_out_of_steps = state.steps >= batch.max_steps
    if is_over or is_out_of_steps:
        results.terminated[game] = is_over
        results.truncated[game] = is_out_of_steps
        state.phase = FINISHED
        if batch.restarts_at_once:
            _write_observation(batch, game, results.final)
            mask = _part_of(batch.boards.masks, game, batch.start.masks)
            copy_bytes(_part_of(results.final.masks, game, mask), mask, len(mask))
            _begin_game(batch, template, game, opening)


@outline
def _begin_game(batch: Batch, template: AnyBoard, game: int, opening: Array) -> None:
    """Restart one game. The opponent, the seat and the opening are drawn in the single env's order."""
    boards, start = batch.boards, batch.start
    state = boards.states[game]
    rng = subspan(batch.rng, game, 1)
    stones = _stones_of(batch, game)
    state.opponent = draw_opponent(batch.thresholds, state.next_list, rng)
    opposed = batch.opposed[state.opponent]
    is_second = opposed and (batch.seat == _SECOND or (batch.seat == _RANDOM and random_below(rng, 2) == 1))
    plies = 0
    if batch.most_opening_plies:
        plies = draw_opening(
            template, stones, batch.fewest_opening_plies, batch.most_opening_plies, rng, opening
        )

    copy_words(stones, start.stones, len(stones))
    copy_bytes(_part_of(boards.views, game, start.views), start.views, len(start.views))
    copy_bytes(_part_of(boards.masks, game, start.masks), start.masks, len(start.masks))
    state.mark = start.states[0].mark
    state.last_action = start.states[0].last_action
    state.steps = 0
    state.is_new = True
    for ply in range(plies):
        _drop_stone(batch, template, game, opening[ply])
    if opposed and batch.seat != SIDE_TO_MOVE:
        state.seat = 2 if is_second else 1
    else:
        state.seat = state.mark
    state.phase = PLAYING if state.seat == state.mark else AWAITS_OPENING_MOVE


@inline
def _drop_stone(batch: Batch, template: AnyBoard, game: int, action: int) -> int:
    """Play an action on a game's board, views and mask. Return _ONGOING, _WON, _DRAWN or _ILLEGAL."""
    board = load_board(template, _stones_of(batch, game))
    state = batch.boards.states[game]
    if not 0 <= action < board.columns or not move_for(board, action):
        return _ILLEGAL
    mark = state.mark
    row = board.rows - 1 - column_height(board, action)
    _draw_stone(batch, game, mark, row * batch.row_step + action * batch.column_step)
    batch.boards.masks[game * board.columns + action] = row > 0
    state.mark = 3 - mark
    state.last_action = action

    move = move_for(board, action)
    has_won = wins_with(board, move)
    board = play(board, move)
    save_board(board, _stones_of(batch, game))
    if has_won:
        return _WON
    return _ONGOING if legal_moves(board) else _DRAWN


@inline
def _draw_stone(batch: Batch, game: int, mark: int, cell: int) -> None:
    """Write a new stone into both of a game's views, by the pairs of offset and value in `batch.writes`."""
    views = _part_of(batch.boards.views, game, batch.start.views)
    size = len(batch.writes) >> 1
    pairs = subspan(batch.writes, (mark - 1) * size, size)
    first, second = cell + pairs[0], cell + pairs[2]  # Read first: a byte's store may alias anything.
    views[first], views[second] = pairs[1], pairs[3]
    if size > 4:  # The views also have a plane of the empty cells.
        views[cell + pairs[4]], views[cell + pairs[6]] = pairs[5], pairs[7]


@inline
def _write_observation(batch: Batch, game: int, sights: Sights) -> None:
    """Write all that the user sees of a game but its mask. Masks are copied all at once, after the step."""
    state = batch.boards.states[game]
    size = len(batch.start.views) >> 1
    view = subspan(batch.boards.views, (2 * game + state.seat - 1) * size, size)
    copy_bytes(subspan(sights.observations, game * size, size), view, size)
    sights.marks[game] = state.seat
    sights.opponents[game] = state.opponent


@inline
def _stones_of(batch: Batch, game: int) -> Array:
    return _part_of(batch.boards.stones, game, batch.start.stones)


@inline
def _part_of(array: Array, game: int, one_game: Array) -> Array:
    """Return a game's part of a flat array. It is as long as `one_game`."""
    return subspan(array, game * len(one_game), len(one_game))
