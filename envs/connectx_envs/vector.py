"""The native vector env. It gives the same results as a SyncVectorEnv of single envs with the same seed.

This file is Gymnasium's interface: it checks actions, seeds the games and builds the infos. The games
themselves are a `GameBatch`. In `infos`, each key has a twin with a leading underscore, which marks the games
for which it holds.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from connectx_agent.inputs import ConnectXError, require_choice, whole_number
from connectx_agent.jit import MAX_THREADS, Array, derive_seed
from connectx_agent.rules import LOSS, STANDARD
from connectx_envs.base import BaseEnv, Info
from connectx_envs.games import (
    NO_LIMIT,
    OPTION_NAMES,
    UNLISTED,
    GameBatch,
    Observed,
    Opponents,
    Pool,
    SavedGames,
    action_values,
    as_names,
    distinct,
    make_pool,
    one_thread_at_a_time,
    players_of,
    starting_position,
)
from connectx_envs.rendering import render_game

_MAX_TOTAL_CELLS = 200_000_000
_FIXED = (*OPTION_NAMES, "encoding", "num_envs", "autoreset_mode", "threads")
Seeds: TypeAlias = int | Sequence[int | None] | None
Steps: TypeAlias = tuple[Array, Array, Array, Array, Info]


def _add_info(infos: Info, name: str, values: object, games: Array) -> None:
    """Add a key that holds for some games, which come as bool of (games,)."""
    infos[name] = values
    infos["_" + name] = games.copy()


def _add_illegal_moves(infos: Info, games: Array) -> None:
    if games.any():
        _add_info(infos, "illegal_move", games, games)


def _entries(table: Array, actions: Array, missing: int) -> Array:
    """Look up each game's action in a table of (games, columns). An action beyond it gives `missing`."""
    count, columns = table.shape
    within = actions.clip(0, columns - 1)
    return np.where(within == actions, table[np.arange(count), within], missing)


class ConnectFourVectorEnv(BaseEnv, VectorEnv[Array, Array, Array]):
    """Many games of `ConnectFourEnv`, stepped together in compiled code.

    ```python
    envs = gymnasium.make_vec("connectx_envs:ConnectFour-v0", num_envs=4096, opponent="tactical")
    ```

    Observations, rewards and infos have one row for each game. It takes the single env's options, and these:

    - `autoreset_mode="NextStep"`: or `"SameStep"` or `"Disabled"`, for when a finished game restarts.
    - `max_episode_steps=None`: truncates a game after so many steps.
    - `threads=1`: how many threads move the built-in opponents.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    _REBUILT = BaseEnv._REBUILT + " _games _threads _all_games _no_games"

    def __init__(
        self,
        num_envs: int = 1,
        *,
        opponent: Opponents = "random",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int = 1,
        **options: object,
    ) -> None:
        self._configure(render_mode, options)
        most_games = _MAX_TOTAL_CELLS // max(self._options.geometry.cells, STANDARD.cells)
        self.num_envs = whole_number("num_envs", num_envs, 1, most_games)
        self._threads = whole_number("threads", threads, 1, MAX_THREADS)
        mode_name = getattr(autoreset_mode, "value", autoreset_mode)
        require_choice("autoreset_mode", mode_name, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(mode_name)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self.encoding.space()
        self.single_action_space = spaces.Discrete(self.columns)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

        restarts_at_once = self.autoreset_mode == AutoresetMode.SAME_STEP
        self._games = GameBatch(self._options, self.num_envs, restarts_at_once, self._threads)
        self._replies = self._games.replies
        self._all_games = np.ones(self.num_envs, bool)
        self._no_games = ~self._all_games
        self.max_episode_steps = max_episode_steps
        self._use_pools([make_pool(opponent, self.encoding)] * self.num_envs)

    @property
    def max_episode_steps(self) -> int | None:
        """The steps after which a game is truncated, or None."""
        limit = self._games.arrays.max_steps
        return None if limit == NO_LIMIT else limit

    @max_episode_steps.setter
    def max_episode_steps(self, steps: int | None) -> None:
        is_unlimited = steps in (None, -1)  # Gymnasium's two ways to say so.
        limit = NO_LIMIT if is_unlimited else whole_number("max_episode_steps", steps, 1, NO_LIMIT)
        self._games.arrays = self._games.arrays._replace(max_steps=limit)

    def set_opponent(self, player: Opponents, games: Sequence[int] | None = None) -> None:
        """Choose the opponent, or a list of them, for what starts from now on in all games or in some.

        They replace all earlier opponents, snapshots too.
        """
        if games is None:
            super().set_opponent(player)
            return
        pool = make_pool(player, self.encoding)
        pools = self._pools.copy()
        for game in games:
            pools[game] = pool
        self._use_pools(pools)

    def _use_pools(self, pools: list[Pool]) -> None:
        self._pools = pools
        self._games.use_pools(pools)

    @one_thread_at_a_time
    def reset(self, *, seed: Seeds = None, options: Info | None = None) -> tuple[Array, Info]:
        """Start new games. `options` are the single env's, and `reset_mask` to restart only some."""
        options = options or {}
        position = starting_position(options, self._options.geometry, "reset_mask")
        chosen = np.array(options.get("reset_mask", self._all_games))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise ConnectXError(f"reset_mask must be a bool array of shape ({self.num_envs},)")
        if not self._ready and not chosen.all():
            raise ResetNeeded("reset all games before using reset_mask")
        if "opponent" in options:
            self.set_opponent(options["opponent"])
        if seed is not None:
            self._seed(seed, chosen)
        rngs = self._games.arrays.rng
        unseeded = rngs == 0
        fresh_states = self.np_random.integers(2**63, size=unseeded.sum()) | 1
        rngs[unseeded] = self._replies.seeds[unseeded] = fresh_states

        self._ready = False
        results = self._games.begin(chosen, position)
        self._ready = True
        infos = self._infos(results.now, chosen)
        if self._options.action_values:
            self._add_values(infos, chosen, np.zeros(self.num_envs))
        return self._games.observations(results.now), infos

    @one_thread_at_a_time
    def step(self, actions: Array) -> Steps:
        """Take one action for each game, and return the single env's results as arrays."""
        actions = self._checked(actions)
        regrets = self._regrets(actions) if self._options.action_values else None
        self._ready = False  # Stays so if an opponent fails.
        results = self._games.play(actions)
        self._ready = True

        # Where a game has restarted at once, what concerns its last step goes into `final_info`.
        infos = self._infos(results.now, self._all_games)
        restarted = self._no_games
        if self._games.arrays.restarts_at_once:
            restarted = results.terminated | results.truncated
        final_infos: Info = {}
        if np.count_nonzero(restarted):
            final_infos = self._infos(results.final, restarted)
            infos["final_obs"] = self._games.observations(results.final)
            infos["_final_obs"] = restarted
            infos["final_info"] = final_infos
            infos["_final_info"] = restarted.copy()
        if np.count_nonzero(results.illegal):
            _add_illegal_moves(infos, results.illegal & ~restarted)
            _add_illegal_moves(final_infos, results.illegal & restarted)
        if regrets is not None:
            results.rewards[:] -= self._options.regret_penalty * regrets
            self._add_values(infos, self._all_games, np.where(restarted, 0.0, regrets))
            _add_info(final_infos, "action_values", np.zeros_like(self._values), restarted)
            _add_info(final_infos, "regret", regrets, restarted)
        observations = self._games.observations(results.now)
        return observations, results.rewards, results.terminated, results.truncated, infos

    def action_masks(self) -> Array:
        """Return 1 for each column with room, as int8 of (num_envs, columns)."""
        return self._games.arrays.boards.masks.reshape(self.num_envs, -1).copy()

    def render(self) -> Any:
        """Return a tuple with each game as text or as an image, as `render_mode` says."""
        if not self._has_render_mode():
            return None
        return tuple(render_game(game, self.render_mode) for game in self._games.positions(slice(None)))

    def call(self, name: str, *arguments: object, **keywords: object) -> tuple[Any, ...]:
        """Call a method, or get an attribute, of the single env that each game stands for."""
        if name in ("reset", "step", "close"):
            raise ConnectXError(f"call {name} on the vector env itself")
        if name == "opponent":
            return tuple(map(players_of, self._pools))
        if name == "observe_as":
            mark = whole_number("mark", *arguments, *keywords.values(), 1, 2)  # type: ignore
            return tuple(self.encoding.from_base(self._games.base_observations()[:, mark - 1].copy()))
        if name in ("observation_space", "action_space"):
            name = "single_" + name
        value = getattr(self, name)
        if callable(value):
            value = value(*arguments, **keywords)
        is_by_game = name in ("action_masks", "render") and value is not None
        return tuple(value) if is_by_game else (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return an attribute of the single env that each game stands for."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute for all games. As in Gymnasium, a list or tuple may have one value for each game.

        Only `opponent` can differ between the games. A list of opponents of another length than `num_envs`
        is one pool, from which every game draws.
        """
        is_list = isinstance(values, list | tuple)
        is_by_game = is_list and len(values) == self.num_envs
        if name in _FIXED:
            raise ConnectXError(f"{name} is fixed when the vector env is made, as the board is")
        if name == "opponent" and is_by_game:
            pool_of = {id(value): make_pool(value, self.encoding) for value in distinct(values)}
            self._use_pools([pool_of[id(value)] for value in values])
        elif name == "opponent" or not is_list:
            setattr(self, name, values)
        elif is_by_game and all(value == values[0] for value in values):
            setattr(self, name, values[0])
        else:
            raise ConnectXError(f"{name} is the same for all games of the vector env, so give one value")

    def _seed(self, seeds: int | Sequence[int | None], chosen: Array) -> None:
        """Seed the chosen games. From one number, the games count upwards, as in a SyncVectorEnv."""
        if isinstance(seeds, int | np.integer):
            first = whole_number("seed", seeds, 0)
            super().reset(seed=first)
            seeds = range(first, first + self.num_envs)
        if len(seeds) != self.num_envs:
            raise ConnectXError(f"expected one seed or {self.num_envs}, not {len(seeds)}")
        for game, seed in enumerate(seeds):
            if seed is not None and chosen[game]:
                self._games.arrays.rng[game] = self._replies.seeds[game] = derive_seed(int(seed))
        if any(seed is not None for seed in seeds):
            self._forget_results()

    def _checked(self, actions: Array) -> Array:
        """Return the actions as int64 of (games,), or raise before any game has moved."""
        if not self._ready:
            raise ResetNeeded("call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._games.finished().any():
            raise ResetNeeded(
                f"game {self._games.finished().argmax()} is over; reset it with options={{'reset_mask': ...}}"
            )
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise ConnectXError(
                f"expected {self.num_envs} integer actions, not {actions.dtype} of shape {actions.shape}"
            )
        actions = np.ascontiguousarray(actions, np.int64)
        if self._options.illegal == "error":
            has_no_room = _entries(self.action_masks(), actions, missing=0) == 0
            illegal = has_no_room & ~self._games.finished()
            if illegal.any():
                raise ConnectXError(f"action {actions[illegal][0]} is illegal in game {illegal.argmax()}")
        return actions

    def _regrets(self, actions: Array) -> Array:
        """Return how much value each action gives away. A finished game ignores its action, and gets 0."""
        regrets = self._values.max(axis=1) - _entries(self._values, actions, missing=LOSS)
        return np.where(self._games.finished(), 0, regrets).astype(float)

    def _infos(self, observed: Observed, games: Array) -> Info:
        """Return the masks, marks and opponents of some games, which come as bool of (games,)."""
        infos = {
            "action_mask": observed.masks.reshape(self.num_envs, -1),
            "_action_mask": games.copy(),
            "mark": observed.marks,
            "_mark": games.copy(),
        }
        if self._games.has_lists:
            indices = self._games.indices[observed.opponents]
            from_a_list = games & (indices != UNLISTED)
            if from_a_list.any():
                _add_info(infos, "opponent", as_names(self._games.names[observed.opponents]), from_a_list)
                _add_info(infos, "opponent_index", indices, from_a_list)
        return infos

    def _add_values(self, infos: Info, games: Array, regrets: Array) -> None:
        """Work out the values of the next actions, and add them to the infos with the last ones' regrets."""
        options = self._options
        boards = self._games.arrays.boards.stones
        self._values = action_values(options.action_values, options.geometry, boards, ~self._games.finished())
        _add_info(infos, "action_values", self._values.copy(), games)
        _add_info(infos, "regret", regrets, games)

    def _saved_games(self) -> tuple[Info, SavedGames]:
        own_options = {
            "num_envs": self.num_envs,
            "autoreset_mode": self.autoreset_mode.value,
            "max_episode_steps": self.max_episode_steps,
            "threads": self._threads,
        }
        return own_options, self._games.saved()

    def _restore(self, options: Info, games: SavedGames) -> None:
        ConnectFourVectorEnv.__init__(self, **options)
        self._games.restore(games)
