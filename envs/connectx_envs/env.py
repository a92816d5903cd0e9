"""The Gymnasium env. It uses the agent's rules on Python's integers, so nothing is compiled for it."""

import operator
import types
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from connectx_agent.inputs import ConnectXError, require_choice
from connectx_agent.jit import Array, derive_seed, random_below
from connectx_agent.rules import LOSS, Game
from connectx_envs.games import (
    as_names,
    busy_error,
    draw_opponent,
    make_setup,
    one_thread_at_a_time,
    opening_actions,
    reply,
    starting_position,
)
from connectx_envs.opposed import HasOpponent
from connectx_envs.rendering import board_html, render_game, show
from connectx_players.models import send_wrappers_once
from connectx_players.player import Episode
from connectx_players.toolkit import ToolkitPlayer
from connectx_players.views import legal_mask


class ConnectFourEnv(HasOpponent, gymnasium.Env[Array, Any]):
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

    ## Version History

    - v0: the first version.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 2}  # noqa: RUF012

    _drawn: Mapping[str, Any] = types.MappingProxyType({})  # What `info` says of an opponent from a list.
    _values: Array | None = None
    _is_complete = False

    def __init__(self, *, opponent: Any = "random", render_mode: str | None = None, **options: Any) -> None:
        self._setup = make_setup(**options)
        require_choice("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        self.render_mode = render_mode
        self.encoding = self._setup.encoding
        self.rows, self.columns, self.inarow = self._setup.geometry
        self.observation_space = self.encoding.space()
        self.action_space = gymnasium.spaces.Discrete(self.columns)
        self.set_opponent(opponent)

        self._game = Game(self._setup.geometry)
        self._opponent: ToolkitPlayer | None = None
        self._episode = Episode()
        self._rng: list[int] = []
        self._mark = 1  # Whose view the observations give.
        self._running = False
        self._drops: tuple[Any, ...] = tuple(self.encoding.drops())  # A plain tuple unpacks faster.
        self._empty_views = {mark: self.encoding.stones.encode(self._game, mark) for mark in (1, 2)}
        self._is_complete = self.encoding.stones == self.encoding  # Nothing is worked out from the stones.
        self._shape = self._empty_views[1].shape
        self._views: dict[int, Array] = {}  # By mark, flattened, and updated stone by stone.
        self._mask = legal_mask(self._game)

    @one_thread_at_a_time
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start a game. `options` may hold `opponent`, and a position as `moves` or `board`."""
        position = starting_position(options, self._setup.geometry) if options else None
        if options and "opponent" in options:
            self.set_opponent(options["opponent"])
        super().reset(seed=seed)
        if seed is not None or not self._rng:
            self._rng = [derive_seed(int(self.np_random.integers(2**63)) if seed is None else seed)]

        game = self._game = position or Game(self._setup.geometry)
        self._views = {
            mark: (self.encoding.stones.encode(game, mark) if position else self._empty_views[mark]).flatten()
            for mark in (1, 2)
        }
        self._mask, self._running = legal_mask(game), False
        listed, (fewest, most), seat = self._opponents, self._setup.openings, self._setup.seat
        choice = draw_opponent(listed.thresholds, 0, self._rng)
        self._opponent = listed.opponents[choice]
        if self._opponent:
            self._episode = self._opponent.start_game(kaggles_rules=False)
        self._drawn = (
            {"opponent": as_names(listed.names[choice]), "opponent_index": choice} if listed.is_list else {}
        )
        if not position:
            second = self._opponent and (
                seat == "second" or (seat == "random" and random_below(self._rng, 2))
            )
            for action in opening_actions(game.geometry, fewest, most, self._rng) if most else ():
                self._play(action)
            if self._opponent and game.mark != 1 + bool(second):
                self._play(reply(self._opponent, game, self._rng, self._episode))
        self._mark, self._running = game.mark, True
        return self._observe()[:2]

    def step(self, action: int) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Drop a stone, and return the observation, reward, terminated, truncated and info."""
        if self._busy:  # As `one_thread_at_a_time` does, but without the cost of its call.
            raise busy_error()
        self._busy = True
        try:
            if not self._running:
                raise ResetNeeded("the game is over or has not begun; call reset() before step()")
            try:
                action = operator.index(action)
            except TypeError:
                raise ConnectXError(f"an action must be an integer, not {action!r}") from None
            game = self._game
            if not game.is_legal(action):
                return self._refuse(action)

            self._play(action)
            reward = 1.0 if game.winner else 0.0
            if self._opponent is None:
                self._mark = game.mark
            elif not game.over:
                self._running = False  # Stays so if the opponent fails halfway through the step.
                self._play(reply(self._opponent, game, self._rng, self._episode))
                reward = -1.0 if game.winner else 0.0
            self._running = not game.over
            observation, info, charge = self._observe(action)
            return observation, reward - charge, game.over, False, info
        finally:
            self._busy = False

    def action_masks(self) -> Array:
        """Get 1 for each column with room, as int8."""
        return self._mask.copy()

    def _repr_html_(self) -> str:
        return board_html(self._game)

    def render(self) -> Any:
        """Get the board as text or as an image, or print it, as `render_mode` says."""
        return render_game(self._game, self.render_mode)

    def observe_as(self, mark: int) -> Array:
        """Get the current position as the player with `mark` sees it."""
        return self.encoding.completed(self._views[mark].reshape(self._shape).copy())

    def _send_wrappers_once(self) -> None:
        """Let `as_kaggle_agent` see this env's wrappers from another process."""
        send_wrappers_once(self)

    def _play(self, action: int) -> None:
        game, views, (row_step, column_step, writes) = self._game, self._views, self._drops
        row = self.rows - 1 - game.heights[action]
        place = row * row_step + action * column_step
        for viewer, offset, value in writes[game.mark]:
            views[viewer][place + offset] = value
        if row == 0:
            self._mask[action] = 0
        game.play(action)

    def _observe(self, action: int | None = None) -> tuple[Array, dict[str, Any], float]:
        """Get the observation, the info, and what the action's regret takes off the reward."""
        if self.render_mode == "human":
            show(self._game)
        info, charge = {"action_mask": self._mask.copy(), "mark": self._mark, **self._drawn}, 0.0
        if self._setup.action_values:
            regret = 0.0
            if action is not None and self._values is not None:
                regret = float(
                    self._values.max() - (self._values[action] if 0 <= action < self.columns else LOSS)
                )
            board, saved = self._game.board(), np.zeros(2 * self._game.geometry.words, np.int64)
            board.save_board(saved)
            self._values = self._setup.values_of(saved, np.array([self._running]))[0]
            info |= {"action_values": self._values.copy(), "regret": regret}
            charge = self._setup.regret_penalty * regret
        stones = self._views[self._mark].reshape(self._shape).copy()
        return stones if self._is_complete else self.encoding.completed(stones), info, charge

    def _refuse(self, action: int) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if self._setup.illegal == "error":
            raise ConnectXError(
                f"action {action} is illegal; the legal actions are {self._game.legal_actions()}"
            )
        self._running = self._setup.illegal == "penalty"
        observation, info, charge = self._observe(action)
        return (
            observation,
            self._setup.illegal_reward - charge,
            not self._running,
            False,
            info | {"illegal_move": True},
        )
