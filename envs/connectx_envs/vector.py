"""The native vector env. It gives the same results as a SyncVectorEnv of single envs with the same seed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from connectx_agent.inputs import ConnectXError, require_choice, whole_number
from connectx_agent.jit import Array, derive_seed
from connectx_agent.play import make_lookahead
from connectx_agent.players import PlayerLike
from connectx_agent.rules import Game
from connectx_envs import batch as kernels
from connectx_envs.batch import ILLEGAL, ONGOING, WON, repeat_batch, restart_games, single_batch
from connectx_envs.configuration import make_setup, starting_position
from connectx_envs.opponents import Episode, HasOpponent, Opponent
from connectx_envs.rendering import render_game

_MAX_TOTAL_CELLS = 200_000_000


class ConnectFourVectorEnv(HasOpponent, VectorEnv[Array, Array, Array]):
    """Takes the options of the single env, and `autoreset_mode`."""

    metadata = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        opponent: PlayerLike | None = "random",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        self._setup = make_setup(**options)
        self.num_envs = whole_number(
            "num_envs", num_envs, 1, _MAX_TOTAL_CELLS // max(self._setup.geometry.cells, 42)
        )
        require_choice("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        mode_name = getattr(autoreset_mode, "value", autoreset_mode)
        require_choice("autoreset_mode", mode_name, [mode.value for mode in AutoresetMode])
        self.render_mode, self.autoreset_mode = render_mode, AutoresetMode(mode_name)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.encoding = self._setup.encoding
        self.single_observation_space = self.encoding.space()
        self.single_action_space = spaces.Discrete(self._setup.geometry.columns)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.set_opponent(opponent)

        empty = Game(self._setup.geometry)
        self._template, self._empty = empty.board(), single_batch(empty, self.encoding)
        self._batch = repeat_batch(self._empty, self.num_envs)
        self._all = np.arange(self.num_envs)
        self._marks = np.ones(self.num_envs, np.int64)  # Whose view each observation gives.
        self._finished = np.zeros(self.num_envs, bool)
        self._facing: dict[Opponent | None, Array] = {}  # Which games have which opponent.
        self._episodes = defaultdict(Episode)
        self._ready = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Takes the single env's `options`, and `reset_mask` to restart only some games."""
        options = options or {}
        position = starting_position(options, self._setup.geometry, "reset_mask")
        chosen = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise ConnectXError(f"reset_mask must be a bool array of shape ({self.num_envs},)")
        if not self._ready and not chosen.all():
            raise ResetNeeded("reset all games before using reset_mask")
        if "opponent" in options:
            self.set_opponent(options["opponent"])
        games = np.flatnonzero(chosen)
        self._seed(games, seed)
        self._ready = False
        self._restart(games, position)
        self._ready = True
        return self._observations(), self._infos(chosen)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions, resting = self._checked(actions), self._finished
        self._ready = False  # Stays so if an opponent fails halfway through the step.
        outcomes = self._play(np.flatnonzero(~resting), actions)
        illegal, rewards = outcomes == ILLEGAL, (outcomes == WON).astype(float)
        for opponent, facing in self._facing.items():
            if opponent is None:
                np.copyto(self._marks, self._batch.marks, where=facing)
            else:
                replies = self._reply(opponent, np.flatnonzero(facing & ~resting & (outcomes == ONGOING)))
                rewards -= replies == WON
                outcomes += replies
        terminated = outcomes != ONGOING
        extra = {}
        if illegal.any():
            rewards[illegal] = self._setup.illegal_reward
            terminated[illegal] = self._setup.illegal == "lose"
            extra = {"illegal_move": illegal, "_illegal_move": illegal.copy()}

        self._finished = terminated.copy()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and terminated.any():
            ended, extra = (extra, {}) if self._setup.illegal == "lose" else ({}, extra)
            final = {"final_obs": self._observations(), "final_info": self._infos(terminated) | ended}
            extra |= final | {f"_{name}": terminated.copy() for name in final}
            resting = terminated
        self._restart(np.flatnonzero(resting))
        self._ready = True
        infos = self._infos(np.ones(self.num_envs, bool)) | extra
        return self._observations(), rewards, terminated, np.zeros(self.num_envs, bool), infos

    def action_masks(self) -> Array:
        """Get 1 for each column with room, as int8 of shape (num_envs, columns)."""
        masks: Array = self._batch.masks.reshape(self.num_envs, -1).copy()
        return masks

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(render_game(self._game(game), self.render_mode) for game in range(self.num_envs))

    def _seed(self, games: Array, seed: Any) -> None:
        if isinstance(seed, int | np.integer):
            super().reset(seed=whole_number("seed", seed, 0))
            seed = range(int(seed), int(seed) + self.num_envs)
        elif seed is not None and len(seed) != self.num_envs:
            raise ConnectXError(f"expected one seed or {self.num_envs}, not {len(seed)}")
        for game in games if seed is not None else ():
            if seed[game] is not None:
                self._batch.dice[game] = derive_seed(int(seed[game]))
        unseeded = self._batch.dice == 0
        self._batch.dice[unseeded] = self.np_random.integers(2**63, size=unseeded.sum()) | 1

    def _checked(self, actions: Any) -> Array:
        if not self._ready:
            raise ResetNeeded("call reset() before step()")
        if self.autoreset_mode == AutoresetMode.DISABLED and self._finished.any():
            raise ResetNeeded(
                f"game {self._finished.argmax()} is over; reset it with options={{'reset_mask': ...}}"
            )
        array = np.asarray(actions)
        if array.shape != (self.num_envs,) or array.dtype.kind not in "iu":
            raise ConnectXError(
                f"expected {self.num_envs} integer actions, not {array.dtype} of shape {array.shape}"
            )
        array = array.astype(np.int64)
        if self._setup.illegal == "error":
            columns = array.clip(0, self._setup.geometry.columns - 1)
            illegal = ((columns != array) | (self.action_masks()[self._all, columns] == 0)) & ~self._finished
            if illegal.any():
                raise ConnectXError(f"action {array[illegal][0]} is illegal in game {illegal.argmax()}")
        return array

    def _play(self, games: Array, actions: Array) -> Array:
        outcomes = np.zeros(self.num_envs, np.int8)
        kernels.play_actions(self._batch, self._template, games, actions, outcomes)
        return outcomes

    def _reply(self, opponent: Opponent, games: Array) -> Array:
        actions = np.zeros(self.num_envs, np.int64)
        if opponent.spec == "random":
            kernels.choose_random(self._batch, self._template, games, actions)
        elif opponent.spec == "negamax":
            kernels.choose_negamax(
                self._batch, self._template, games, actions, make_lookahead(self._template)
            )
        else:
            for game in games:
                dice = [int(self._batch.dice[game])]
                actions[game] = opponent.reply(self._game(game), dice, self._episodes[game])
                self._batch.dice[game] = dice[0]
        return self._play(games, actions)

    def _restart(self, games: Array, position: Game | None = None) -> None:
        if not len(games):
            return
        restart_games(self._batch, games, single_batch(position, self.encoding) if position else self._empty)
        self._finished[games] = False
        for game in games if self._episodes else ():
            self._episodes.pop(game, None)
        opponent = self._next_opponent
        self._facing.setdefault(opponent, np.zeros(self.num_envs, bool))
        for other, facing in list(self._facing.items()):
            facing[games] = other is opponent
            if other is not opponent and not facing.any():
                del self._facing[other]
        if opponent and not position and self._setup.seat != "first":
            second = np.ones(len(games), bool)
            if self._setup.seat == "random":
                kernels.toss_coins(self._batch.dice, games, second)
            self._reply(opponent, games[second])
        self._marks[games] = self._batch.marks[games]

    def _views(self) -> Array:
        views: Array = self._batch.views.reshape(
            2 * self.num_envs, *self.single_observation_space.shape or ()
        )
        return views

    def _observations(self) -> Array:
        return self._views().take(2 * self._all + self._marks - 1, axis=0)

    def _infos(self, games: Array) -> dict[str, Any]:
        infos = {"action_mask": self.action_masks(), "mark": self._marks.copy()}
        return infos | {f"_{name}": games.copy() for name in infos}

    def _game(self, index: int) -> Game:
        game = Game.from_cells(self.encoding.cells(self._views()[2 * index]), self._setup.geometry)
        game.actions = [int(action) for action in self._batch.last_actions[index : index + 1] if action >= 0]
        return game
