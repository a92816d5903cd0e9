"""The Gymnasium env, which plays one game at a time.

It keeps a `Game`, whose rules work on Python's integers, so nothing is compiled for it. Beside that it has a
*buffer* of bytes, with the observation for mark 1, that for mark 2, and the action mask. Each new stone
writes a few of those bytes, so a step only has to copy them. Python's calls are costly, so `step` makes few.

It draws the same random numbers in the same order as the vector env's kernels in games/stepping.py.
"""

import operator
from functools import cache
from typing import Any, Self, TypeAlias

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from connectx_agent.inputs import ConnectXError, whole_number
from connectx_agent.jit import Array, derive_seed, random_below
from connectx_agent.rules import LOSS, Game
from connectx_envs.base import BaseEnv, Info
from connectx_envs.games import (
    UNLISTED,
    Opponent,
    Opponents,
    Pool,
    Replies,
    SavedGames,
    action_values,
    as_names,
    busy_error,
    draw_opponent,
    has_snapshots,
    make_pool,
    name_of,
    one_thread_at_a_time,
    opening_actions,
    positions_of,
    record_result,
    saved_board,
    starting_position,
    thresholds_of,
)
from connectx_envs.rendering import board_html, render_game, show
from connectx_players.models import send_wrappers_once
from connectx_players.toolkit import ToolkitPlayer
from connectx_players.views import View, grid_of, legal_mask

Step: TypeAlias = tuple[Array, float, bool, bool, Info]
_Writes: TypeAlias = list[tuple[int, int]]  # Pairs of an index into the buffer and a byte.


def _buffer_of(game: Game, base: View) -> bytes:
    """Encode a whole position, as the buffer holds it."""
    return base.encode_for_both(grid_of(game)[None]).tobytes() + legal_mask(game).tobytes()


@cache
def _writes_table(base: View) -> list[list[list[_Writes]]]:
    """Return what a new stone writes into the buffer, as `table[mark][action][stones below it]`."""
    rows, columns, _ = base.geometry
    row_step, column_step, by_mark = base.stone_writes()

    def writes(mark: int, action: int, height: int) -> _Writes:
        row = rows - 1 - height
        cell_start = row * row_step + action * column_step
        pairs = [(cell_start + offset, value % 256) for offset, value in by_mark[mark]]
        if row == 0:  # The column is full. The mask is at the buffer's end.
            pairs.append((action - columns, 0))
        return pairs

    first, second = (
        [[writes(mark, action, height) for height in range(rows)] for action in range(columns)]
        for mark in (1, 2)
    )
    return [[], first, second]


class ConnectFourEnv(BaseEnv, gymnasium.Env[Array, Any]):
    """Connect Four of any size, against an opponent or in self-play.

    ## Description

    Two players take turns to drop a stone into a column. The first with `inarow` stones in a line wins. With
    an opponent, a step is your move and its reply. With `opponent=None`, a step is one move of either side.

    ## Action Space

    `Discrete(columns)`: the column, from 0. `info["action_mask"]` has a 1 for each column with room.

    ## Observation Space

    By default `Box(0, 1, (rows, columns, 2), int8)`, with the top row first. The first plane holds the stones
    of the player to move, and the second those of the other. `observation` chooses another view.

    ## Rewards

    The side that acted gets +1 for a win, -1 for a loss, and otherwise 0, less any penalty.

    ## Starting State

    The board is empty, or has had `openings` random moves. If you move second, the opponent has moved.
    `reset` takes a position of your own, as `{"moves": "4453"}` or `{"board": cells}` in its `options`.

    ## Episode End

    It terminates when a player wins, the board is full, or by default a move is illegal. It never truncates.

    ## Information

    `info` has `action_mask`, and `mark`, which is 1 or 2 for whose view the observation is. Where they apply,
    it also has `illegal_move`, `opponent`, `opponent_index`, `action_values` and `regret`.

    ## Arguments

    ```python
    env = gymnasium.make("connectx_envs:ConnectFour-v0", opponent="negamax", seat="random")
    ```

    - `rows=6`, `columns=7`, `inarow=4`: the board, of up to 60 rows and 60 columns.
    - `opponent="random"`: anything that `make_player` takes, a list of those to draw from, or None.
    - `seat="first"`: or `"second"` or `"random"`.
    - `openings=0`: the number of random moves before each game, or a range such as `(0, 6)`.
    - `observation="channels_last"`: a view's name, or a function of Kaggle's observation and configuration.
    - `illegal="lose"`: or `"penalty"`, which lets the same side move again, or `"error"`.
    - `illegal_penalty=0.1`: what `"penalty"` subtracts.
    - `action_values=False`: True or `"learned"` puts each move's exact or estimated value into `info`.
    - `regret_penalty=0`: subtracts this many times the value that a move gave away.
    - `render_mode=None`: or `"ansi"`, `"rgb_array"` or `"human"`.

    ## Self-Play

    `add_snapshot(model)` adds a frozen copy of your model to the opponents, and `set_opponent` replaces them.

    ## Version History

    - v0: the first version.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 2}  # noqa: RUF012
    _REBUILT = BaseEnv._REBUILT + (
        " _game _mark _rng _opponent _player _thresholds _is_plain"
        " _writes _empty_buffer _buffer _observations _mask"
    )

    def __init__(
        self, *, opponent: Opponents = "random", render_mode: str | None = None, **options: object
    ) -> None:
        self._configure(render_mode, options)
        self.observation_space = self.encoding.space()
        self.action_space = gymnasium.spaces.Discrete(self.columns)
        self._replies = Replies(1)
        self._rng = [0]  # Until the first reset seeds it.
        self._mark = 1  # Whose view the observations give.

        base = self.encoding.base
        self._game = Game(base.geometry)
        self._writes = _writes_table(base)
        self._empty_buffer = _buffer_of(self._game, base)
        self._use_buffer(bytearray(self._empty_buffer))
        self._use_pools([make_pool(opponent, self.encoding)])
        self._set_current_opponent(self._pools[0][0])

    @one_thread_at_a_time
    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        """Start a game. `options` may hold `opponent`, and a position as `moves` or `board`."""
        position = starting_position(options, self._options.geometry) if options else None
        if options and "opponent" in options:
            self.set_opponent(options["opponent"])
        if seed is not None:
            super().reset(seed=seed)
            self._forget_results()
            self._seed(seed)
        elif not self._rng[0]:
            self._seed(int(self.np_random.integers(2**63)))

        self._ready = False
        self._draw_opponent()
        if position:
            self._set_position(position)
        else:
            self._game = Game(self._options.geometry)
            self._buffer[:] = self._empty_buffer
            self._play_opening()
        self._mark = self._game.mark
        self._ready = True
        observation, _, _, _, info = self._outcome(None, 0.0)
        return observation, info

    def step(self, action: int) -> Step:
        """Drop a stone, and return the observation, reward, terminated, truncated and info."""
        if self._busy:  # As `one_thread_at_a_time` does, but without the cost of its call.
            raise busy_error()
        self._busy = True
        try:
            if not self._ready:
                raise ResetNeeded("the game is over or has not begun; call reset() before step()")
            try:
                action = operator.index(action)
            except TypeError:
                raise ConnectXError(f"an action must be an integer, not {action!r}") from None
            game = self._game
            if not 0 <= action < self.columns or game.heights[action] == self.rows:
                return self._refuse(action)

            for index, byte in self._writes[game.mark][action][game.heights[action]]:  # As `_play` does.
                self._buffer[index] = byte
            game.play(action)
            player = self._player
            if player is None:
                self._mark = game.mark
            if game.over:
                self._ready = False
                return self._outcome(action, 1.0 if game.winner else 0.0)
            if player:
                self._ready = False  # Stays so if the opponent fails.
                self._play_reply(player)
                if game.over:
                    return self._outcome(action, -1.0 if game.winner else 0.0)
                self._ready = True

            if not self._is_plain:
                return self._outcome(action, 0.0)
            info = {"action_mask": self._mask.copy(), "mark": self._mark}
            return self._observations[self._mark - 1].copy(), 0.0, False, False, info
        finally:
            self._busy = False

    def action_masks(self) -> Array:
        """Return 1 for each column with room, as int8 of (columns,)."""
        return self._mask.copy()

    def observe_as(self, mark: int) -> Array:
        """Return the current position as the player with `mark` sees it."""
        return self.encoding.from_base(self._observations[whole_number("mark", mark, 1, 2) - 1].copy())

    def render(self) -> Any:
        """Return the board as text or as an image, or print it, as `render_mode` says."""
        return render_game(self._game, self.render_mode) if self._has_render_mode() else None

    def _repr_html_(self) -> str:
        return board_html(self._game)

    def _send_wrappers_once(self) -> None:
        """Let `as_kaggle_agent` see this env's wrappers from another process."""
        send_wrappers_once(self)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        memo[id(self._writes)] = self._writes  # It never changes.
        twin = super().__deepcopy__(memo)
        twin._use_buffer(twin._buffer)
        return twin

    def _use_buffer(self, buffer: bytearray) -> None:
        """Make the observations and the mask, as arrays that share the buffer's memory."""
        self._buffer = buffer
        whole = np.frombuffer(buffer, np.int8)
        self._observations: list[Array] = list(whole[: -self.columns].reshape(2, *self.encoding.base.shape))
        self._mask = whole[-self.columns :]

    def _seed(self, seed: int) -> None:
        self._rng[0] = self._replies.seeds[0] = derive_seed(seed)

    def _use_pools(self, pools: list[Pool]) -> None:
        self._pools = pools
        self._thresholds = thresholds_of(pools[0])

    def _draw_opponent(self) -> None:
        """Draw the opponent of a new game from the pool."""
        pool = self._pools[0]
        if has_snapshots(pool):  # Then the chances change with each result.
            self._thresholds = thresholds_of(pool)
        self._set_current_opponent(pool[draw_opponent(self._thresholds, 0, self._rng)])
        self._replies.episodes.clear()

    def _set_current_opponent(self, opponent: Opponent) -> None:
        """Face an opponent. The game is *plain* if `_outcome` has nothing to add before it ends."""
        self._opponent = opponent
        self._player = opponent["player"]
        has_more_info = opponent["index"] != UNLISTED or self._options.action_values
        self._is_plain = not has_more_info and self.encoding.is_base and self.render_mode != "human"

    def _set_position(self, game: Game) -> None:
        self._game = game
        self._buffer[:] = _buffer_of(game, self.encoding.base)

    def _play_opening(self) -> None:
        """Draw the user's seat, play the random opening, and let the opponent move if it is then to."""
        player = self._player
        seat = self._options.seat
        if player and seat == "random":
            seat = "second" if random_below(self._rng, 2) else "first"
        fewest, most = self._options.opening_plies
        if most:
            for action in opening_actions(self._options.geometry, fewest, most, self._rng):
                self._play(action)
        users_mark = 2 if seat == "second" else 1
        if player and self._game.mark != users_mark:
            self._play_reply(player)

    def _play_reply(self, player: ToolkitPlayer) -> None:
        (action,) = self._replies.ask_each(player, [(0, self._game, self._rng)])
        self._play(action)

    def _play(self, action: int) -> None:
        """Play a legal action, in the buffer and in the game."""
        game = self._game
        for index, byte in self._writes[game.mark][action][game.heights[action]]:
            self._buffer[index] = byte
        game.play(action)

    def _refuse(self, action: int) -> Step:
        """Answer an illegal action as the option `illegal` says."""
        if self._options.illegal == "error":
            raise ConnectXError(
                f"action {action} is illegal; the legal actions are {self._game.legal_actions()}"
            )
        self._ready = self._options.illegal == "penalty"
        step = self._outcome(action, self._options.illegal_reward)
        *_, info = step
        info["illegal_move"] = True
        return step

    def _outcome(self, action: int | None, reward: float) -> Step:
        """Return what the user gets after an action, or after a reset. The game's end counts in the pool."""
        terminated = not self._ready
        if terminated and has_snapshots(self._pools[0]):
            record_result(self._opponent, reward)
        if self.render_mode == "human":
            show(self._game)
        info: Info = {"action_mask": self._mask.copy(), "mark": self._mark}
        if self._opponent["index"] != UNLISTED:
            info["opponent"] = as_names(name_of(self._opponent))
            info["opponent_index"] = self._opponent["index"]
        if self._options.action_values:
            info |= self._value_info(action)
            reward -= self._options.regret_penalty * info["regret"]
        observation = self.encoding.from_base(self._observations[self._mark - 1].copy())
        return observation, reward, terminated, False, info

    def _value_info(self, action: int | None) -> Info:
        """Return the regret of the action that was just taken, and the values of the next actions."""
        regret = 0.0
        if action is not None:
            (before,) = self._values
            value = before[action] if 0 <= action < self.columns else LOSS
            regret = float(before.max() - value)
        options = self._options
        board = saved_board(self._game)
        self._values = action_values(options.action_values, options.geometry, board, np.array([self._ready]))
        return {"action_values": self._values[0].copy(), "regret": regret}

    def _saved_games(self) -> tuple[Info, SavedGames]:
        return {}, SavedGames(
            boards=grid_of(self._game)[None],
            actions=[self._game.actions],
            marks=[self._mark],
            rngs=self._rng,
            opponents=[self._opponent],
        )

    def _restore(self, options: Info, games: SavedGames) -> None:
        ConnectFourEnv.__init__(self, **options)
        self._set_position(*positions_of(games["boards"], games["actions"], self.encoding))
        self._set_current_opponent(*games["opponents"])
        (self._mark,) = games["marks"]
        self._rng = list(games["rngs"])
