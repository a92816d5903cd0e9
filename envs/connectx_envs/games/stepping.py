"""The vector env's kernels, which move in many games at once, and the flat arrays that hold those games.

A step is `play_actions` for the user, and then `play_replies` for each opponent. A game's `phase` says what
it waits for, and whichever kernel leaves it waiting for the user writes its results. `begin_games` resets
games.

Beside its board, each game keeps its observation for either mark, and its action mask. They are updated stone
by stone, so that giving the user an observation is a mere copy. `template` is an empty board, which gives the
size and kind of the saved ones. `opening` is working memory for a random opening. game_batch.py owns the
arrays, and calls the kernels.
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
    """What a game has beside its board."""

    steps: Int64
    pool_start: Int32  # The position of the first opponent in the pool from which the next game draws.
    opponent: Int32  # A position in `GameBatch.opponents`.
    mark: Int16  # To move.
    viewer: Int16  # The mark whose view the observations give.
    phase: Int16
    last_action: Int8
    is_new: Annotated[bool, "?"]  # Until Python has ended its opponent's last episode.


class Boards(NamedTuple):
    """Some games. Each array is flat."""

    stones: Array  # (games, words of `save_board`)
    observations: Array  # (games, 2 marks, bytes of an observation)
    masks: Array  # (games, columns)
    states: Array  # (games,), of `GameState`.


class Batch(NamedTuple):
    """The games of a vector env, and its options."""

    boards: Boards
    start: Boards  # One game, from which the others begin. Its arrays' lengths are those of any game's part.
    rng: Array  # (games,)
    thresholds: Array  # By opponent in a pool; see `draw_opponent`.
    has_player: Array  # By opponent: false for self-play.
    row_step: int  # In an observation, from a cell to the next one down,
    column_step: int  # and to the right.
    writes: Array  # (2 marks, 2 or 4 pairs, 2): `StoneWrites.by_mark`.
    seat: int  # An index of SEATS, or SIDE_TO_MOVE.
    fewest_opening_plies: int
    most_opening_plies: int
    illegal_reward: float
    illegal_ends: bool
    max_steps: int
    restarts_at_once: bool  # Or else a finished game restarts with its next step.


class Observed(NamedTuple):
    """What the user sees of each game. Each array is flat."""

    observations: Array  # (games, bytes of an observation)
    masks: Array  # (games, columns)
    marks: Array
    opponents: Array


class Results(NamedTuple):
    """What one step returns, by game. The arrays from `rewards` on come zeroed."""

    now: Observed
    final: Observed  # Of the games that were restarted at once.
    rewards: Array
    terminated: Array
    truncated: Array
    illegal: Array


class ReplyShare(NamedTuple):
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
    """Move in a block of games before copying its observations, since a copy stalls on a fresh byte."""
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
    has_opponent = batch.has_player[state.opponent]
    results.rewards[game] = 1.0 if outcome == _WON else 0.0
    is_over = outcome != _ONGOING
    if outcome == _ILLEGAL:
        results.rewards[game] = batch.illegal_reward
        results.illegal[game] = True
        is_over = batch.illegal_ends
    state.viewer = (
        state.viewer if has_opponent else state.mark
    )  # In self-play the user sees the side to move.
    if has_opponent and outcome == _ONGOING:
        state.phase = AWAITS_REPLY
    else:
        _end_step(batch, template, game, is_over, results, opening)


@kernel
def play_replies(batch: Batch, template: AnyBoard, mover: Mover, share: ReplyShare, results: Results) -> bool:
    """Let a mover play in one thread's share of the games that wait for it. Say whether it could."""
    games = len(batch.rng)
    stride = max(share.threads, 1) * _BLOCK  # Plainly not 0, since machine code has no way to raise for that.
    for first in range(share.thread * _BLOCK, games, stride):
        for game in range(first, min(first + _BLOCK, games)):
            state = batch.boards.states[game]
            if state.phase < AWAITS_REPLY or state.opponent != share.opponent:
                continue
            board = load_board(template, _stones_of(batch, game))
            rng = subspan(batch.rng, game, 1)
            if slips(share.mistakes, rng):
                move = random_move(board, legal_moves(board), rng)
            else:
                move = pick(mover, board, rng, share.given[game])
            if not move:
                return False
            outcome = _drop_stone(batch, template, game, action_of(board, move))
            if state.phase == AWAITS_REPLY:
                results.rewards[game] = -1.0 if outcome == _WON else 0.0
                _end_step(batch, template, game, outcome != _ONGOING, results, share.opening)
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
    state.opponent = draw_opponent(batch.thresholds, state.pool_start, rng)
    has_opponent = batch.has_player[state.opponent]
    is_second = has_opponent and (
        batch.seat == _SECOND or (batch.seat == _RANDOM and random_below(rng, 2) == 1)
    )
    plies = 0
    if batch.most_opening_plies:
        plies = draw_opening(
            template, stones, batch.fewest_opening_plies, batch.most_opening_plies, rng, opening
        )

    copy_words(stones, start.stones, len(stones))
    copy_bytes(
        _part_of(boards.observations, game, start.observations), start.observations, len(start.observations)
    )
    copy_bytes(_part_of(boards.masks, game, start.masks), start.masks, len(start.masks))
    state.mark = start.states[0].mark
    state.last_action = start.states[0].last_action
    state.steps = 0
    state.is_new = True
    for ply in range(plies):
        _drop_stone(batch, template, game, opening[ply])
    if has_opponent and batch.seat != SIDE_TO_MOVE:
        state.viewer = 2 if is_second else 1
    else:
        state.viewer = state.mark
    state.phase = PLAYING if state.viewer == state.mark else AWAITS_OPENING_MOVE


@inline
def _drop_stone(batch: Batch, template: AnyBoard, game: int, action: int) -> int:
    """Play an action on a game's board, observations and mask. Return _ONGOING, _WON, _DRAWN or _ILLEGAL."""
    board = load_board(template, _stones_of(batch, game))
    state = batch.boards.states[game]
    if not 0 <= action < board.columns or not move_for(board, action):
        return _ILLEGAL
    mark = state.mark
    row = board.rows - 1 - column_height(board, action)
    _write_stone(batch, game, mark, row * batch.row_step + action * batch.column_step)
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
def _write_stone(batch: Batch, game: int, mark: int, cell: int) -> None:
    """Write a new stone into a game's two observations, by the offsets and values in `batch.writes`."""
    observations = _part_of(batch.boards.observations, game, batch.start.observations)
    size = len(batch.writes) >> 1
    pairs = subspan(batch.writes, (mark - 1) * size, size)
    first, second = cell + pairs[0], cell + pairs[2]  # Read first: a byte's store may alias anything.
    observations[first], observations[second] = pairs[1], pairs[3]
    if size > 4:  # The observations also have a plane of the empty cells.
        observations[cell + pairs[4]], observations[cell + pairs[6]] = pairs[5], pairs[7]


@inline
def _write_observation(batch: Batch, game: int, observed: Observed) -> None:
    """Write all that the user sees of a game but its mask. Masks are copied all at once, after the step."""
    state = batch.boards.states[game]
    size = len(batch.start.observations) >> 1
    view = subspan(batch.boards.observations, (2 * game + state.viewer - 1) * size, size)
    copy_bytes(subspan(observed.observations, game * size, size), view, size)
    observed.marks[game] = state.viewer
    observed.opponents[game] = state.opponent


@inline
def _stones_of(batch: Batch, game: int) -> Array:
    return _part_of(batch.boards.stones, game, batch.start.stones)


@inline
def _part_of(array: Array, game: int, one_game: Array) -> Array:
    """Return a game's part of a flat array. It is as long as `one_game`."""
    return subspan(array, game * len(one_game), len(one_game))
