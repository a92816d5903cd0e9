"""The native vector env. It gives the same results as a SyncVectorEnv of single envs with the same seed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from connectx_agent.inputs import ConnectXError, require_choice, whole_number
from connectx_agent.jit import MAX_THREADS, Array, derive_seed
from connectx_agent.rules import LOSS
from connectx_envs.games import (
    FIXED_OPTIONS,
    NO_LIMIT,
    BatchOfGames,
    Sights,
    as_names,
    make_opponent_list,
    make_setup,
    one_thread_at_a_time,
    starting_position,
)
from connectx_envs.opposed import HasOpponent
from connectx_envs.rendering import render_game

_MAX_TOTAL_CELLS = 200_000_000


def _flag_illegal(infos: dict[str, Any], games: Array) -> None:
    if games.any():
        infos["illegal_move"], infos["_illegal_move"] = games, games.copy()


class ConnectFourVectorEnv(HasOpponent, VectorEnv[Array, Array, Array]):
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

    def __init__(
        self,
        num_envs: int = 1,
        *,
        opponent: Any = "random",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int = 1,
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
        self._opponents, self._ready = make_opponent_list(opponent, self._setup.encoding), False
        at_once = self.autoreset_mode == AutoresetMode.SAME_STEP
        threads = whole_number("threads", threads, 1, MAX_THREADS)
        self._games = BatchOfGames(self._setup, self.num_envs, self._opponents, at_once, threads=threads)
        self.max_episode_steps = max_episode_steps
        self.rows, self.columns, self.inarow = self._setup.geometry
        self._everyone = np.ones(self.num_envs, bool)
        self._values = np.zeros((self.num_envs, self.columns), np.int8)

    @property
    def max_episode_steps(self) -> int | None:
        return None if self._games.batch.max_steps == NO_LIMIT else self._games.batch.max_steps

    @max_episode_steps.setter
    def max_episode_steps(self, steps: int | None) -> None:
        unlimited = steps in (None, -1)  # Gymnasium's two ways to say so.
        limit = NO_LIMIT if unlimited else whole_number("max_episode_steps", steps, 1, NO_LIMIT)
        self._games.batch = self._games.batch._replace(max_steps=limit)

    def set_opponent(self, player: Any, games: Sequence[int] | None = None) -> None:
        """Choose the opponent, or a list of them, for what starts from now on in all games or in some."""
        super().set_opponent(player)
        lists = self._games.lists()
        for game in range(self.num_envs) if games is None else games:
            lists[game] = self._opponents
        self._games.use_lists(lists)

    @one_thread_at_a_time
    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Takes the single env's `options`, and `reset_mask` to restart only some games."""
        options = options or {}
        position = starting_position(options, self._setup.geometry, "reset_mask")
        chosen = np.array(options.get("reset_mask", self._everyone))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise ConnectXError(f"reset_mask must be a bool array of shape ({self.num_envs},)")
        if not self._ready and not chosen.all():
            raise ResetNeeded("reset all games before using reset_mask")
        if "opponent" in options:
            self.set_opponent(options["opponent"])
        self._seed(np.flatnonzero(chosen), seed)
        self._ready = False
        results = self._games.begin(chosen, position)
        self._ready = True
        infos = self._infos(results.now, chosen, np.zeros(self.num_envs))
        return self._games.observations(results.now), infos

    @one_thread_at_a_time
    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Take one action for each game, and return the single env's results as arrays."""
        actions = self._checked(actions)
        regrets = self._regrets(actions) if self._setup.action_values else None
        self._ready = False  # Stays so if an opponent fails halfway through the step.
        results = self._games.play(actions)
        self._ready = True
        if regrets is not None:
            results.rewards[:] -= self._setup.regret_penalty * regrets

        infos = self._infos(results.now, self._everyone, regrets)
        ended = results.terminated | results.truncated
        restarted = self._games.batch.restarts_at_once and np.count_nonzero(ended)
        if restarted:
            infos["final_obs"], infos["_final_obs"] = self._games.observations(results.final), ended
            infos["final_info"] = self._infos(results.final, ended, regrets, final=True)
            infos["_final_info"] = ended.copy()
            if regrets is not None:
                infos["regret"] = regrets * ~ended
        if np.count_nonzero(results.illegal):
            _flag_illegal(infos, results.illegal & ~ended if restarted else results.illegal)
            if restarted:
                _flag_illegal(infos["final_info"], results.illegal & ended)
        observations = self._games.observations(results.now)
        return observations, results.rewards, results.terminated, results.truncated, infos

    def action_masks(self) -> Array:
        """Get 1 for each column with room, as int8 of shape (num_envs, columns)."""
        masks: Array = self._games.batch.boards.masks.reshape(self.num_envs, -1).copy()
        return masks

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(render_game(self._games.game(game), self.render_mode) for game in range(self.num_envs))

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method, or get an attribute, of the single env that each game stands for."""
        if name == "opponent":
            return tuple(listed.given for listed in self._games.lists())
        if name == "observe_as":
            mark = whole_number("mark", *arguments, *keywords.values(), 1, 2)  # type: ignore[call-arg]
            return tuple(self.encoding.completed(self._games.views()[:, mark - 1].copy()))
        if name in ("reset", "step", "close"):
            raise ConnectXError(f"call {name} on the vector env itself")
        found = getattr(self, f"single_{name}" if name in ("observation_space", "action_space") else name)
        value = found(*arguments, **keywords) if callable(found) else found
        return (
            tuple(value)
            if name in ("action_masks", "render") and value is not None
            else (value,) * self.num_envs
        )

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """A list or tuple has one value for each game. Only `opponent` may differ between them."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ConnectXError(f"expected one value or {self.num_envs}, not {len(values)}")
        if name == "opponent":
            lists = {
                key: make_opponent_list(value, self._setup.encoding)
                for key, value in {id(value): value for value in values}.items()
            }
            self._opponents = lists[id(values[0])]
            self._games.use_lists([lists[id(value)] for value in values])
        elif name in FIXED_OPTIONS:
            raise ConnectXError(f"{name} is fixed when the vector env is made, as the board is")
        elif any(value != values[0] for value in values):
            raise ConnectXError(f"{name} is the same for all games of the vector env")
        else:
            setattr(self, name, values[0])

    def _seed(self, games: Array, seed: Any) -> None:
        if isinstance(seed, int | np.integer):
            super().reset(seed=whole_number("seed", seed, 0))
            seed = range(int(seed), int(seed) + self.num_envs)
        elif seed is not None and len(seed) != self.num_envs:
            raise ConnectXError(f"expected one seed or {self.num_envs}, not {len(seed)}")
        for game in games if seed is not None else ():
            if seed[game] is not None:
                self._games.batch.rng[game] = derive_seed(int(seed[game]))
        unseeded = self._games.batch.rng == 0
        self._games.batch.rng[unseeded] = self.np_random.integers(2**63, size=unseeded.sum()) | 1

    def _checked(self, actions: Any) -> Array:
        if not self._ready:
            raise ResetNeeded("call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._games.finished().any():
            raise ResetNeeded(
                f"game {self._games.finished().argmax()} is over; reset it with options={{'reset_mask': ...}}"
            )
        array = np.asarray(actions)
        if array.shape != (self.num_envs,) or array.dtype.kind not in "iu":
            raise ConnectXError(
                f"expected {self.num_envs} integer actions, not {array.dtype} of shape {array.shape}"
            )
        array = np.ascontiguousarray(array, np.int64)
        if self._setup.illegal == "error":
            illegal = (self._of_actions(self.action_masks(), array, 0) == 0) & ~self._games.finished()
            if illegal.any():
                raise ConnectXError(f"action {array[illegal][0]} is illegal in game {illegal.argmax()}")
        return array

    def _of_actions(self, table: Array, actions: Array, beyond: int) -> Array:
        columns = actions.clip(0, self.columns - 1)
        return np.where(columns == actions, table[np.arange(self.num_envs), columns], beyond)

    def _regrets(self, actions: Array) -> Array:
        regrets = self._values.max(axis=1) - self._of_actions(self._values, actions, LOSS)
        return np.where(self._games.finished(), 0, regrets).astype(float)

    def _infos(
        self, sights: Sights, games: Array, regrets: Array | None, final: bool = False
    ) -> dict[str, Any]:
        masks = sights.masks.reshape(self.num_envs, -1)
        infos: dict[str, Any] = {
            "action_mask": masks,
            "_action_mask": games.copy(),
            "mark": sights.marks,
            "_mark": games.copy(),
        }
        table = self._games.table
        if table.any_listed and (listed := table.listed[sights.opponents] & games).any():
            infos |= {"opponent": as_names(table.names[sights.opponents]), "_opponent": listed}
            infos |= {"opponent_index": table.choices[sights.opponents], "_opponent_index": listed.copy()}
        if self._setup.action_values:
            if not final:
                self._values = self._setup.values_of(self._games.batch.boards.stones, ~self._games.finished())
            infos |= {"action_values": self._values * (not final), "_action_values": games.copy()}
            infos |= {"regret": regrets, "_regret": games.copy()}
        return infos
