"""The vector env as a `VecEnv` of Stable-Baselines3. It needs the `train` extra.

That library wants one info dict for each game, finished games restarted at once, and the statistics that its
`Monitor` adds. This file converts the native env's arrays to those. The attributes of `ConnectFourVecEnv` go
into pickles, and must keep their names.
"""

import time
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from connectx_agent.jit import Array
from connectx_envs.base import Info
from connectx_envs.games import distinct
from connectx_envs.mirror import MirrorBoards
from connectx_envs.vector import ConnectFourVectorEnv
from connectx_players.making import PlayerLike

try:
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import VecEnv
except ImportError as error:
    raise ImportError('connectx_envs.sb3 needs the `train` extra: pip install ".[train]"') from error

__all__ = ["ConnectFourVecEnv", "make_vec_env"]
Indices: TypeAlias = int | Iterable[int] | None  # Some of the games, or None for all.


def _by_game(infos: Info, count: int) -> list[Info]:
    """Split a vector env's infos into one dict for each game, leaving out the final ones."""
    games: list[Info] = [{} for _ in range(count)]
    for name, values in infos.items():
        if not name.startswith(("_", "final_")):
            rows = values.tolist() if values.ndim == 1 else list(values)
            for game in np.flatnonzero(infos[f"_{name}"]).tolist():
                games[game][name] = rows[game]
    return games


class ConnectFourVecEnv(VecEnv):  # type: ignore[misc]
    """What `make_vec_env` returns. It goes step for step like a `DummyVecEnv` of monitored single envs."""

    def __init__(self, num_envs: int, mirror: bool, **options: Any) -> None:
        native = self.native = ConnectFourVectorEnv(num_envs, autoreset_mode="SameStep", **options)
        self._games = MirrorBoards(native) if mirror else native
        self.encoding = native.encoding
        super().__init__(native.num_envs, native.single_observation_space, native.single_action_space)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, int)
        self._began = time.time()

    def __getstate__(self) -> Info:
        return vars(self) | {"encoding": None}  # A view's class is private, and so stays out of pickles.

    def __setstate__(self, attributes: Info) -> None:
        self.__dict__.update(attributes, encoding=attributes["native"].encoding)

    def reset(self) -> Array:
        """Restart all games, with the seeds and the options that were set for them beforehand."""
        options_by_game = self._options if any(self._options) else [{}] * self.num_envs
        groups = distinct(options_by_game)
        if len(groups) > 1 and not self.native._ready:  # Only then can some be reset without the others.
            self._games.reset()
        for options in groups:
            chosen = np.array([own is options for own in options_by_game])
            observations, infos = self._games.reset(
                seed=self._seeds, options=options | {"reset_mask": chosen}
            )
            for game, info in enumerate(_by_game(infos, self.num_envs)):
                if chosen[game]:
                    self.reset_infos[game] = info
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[Info]]:
        """Play the actions. A game that ends gets its last info, and that of its restart is a reset info."""
        observations, rewards, terminated, truncated, native_infos = self._games.step(self._actions)
        infos = _by_game(native_infos, self.num_envs)
        final_infos = _by_game(native_infos.get("final_info", {}), self.num_envs)
        done = terminated | truncated
        self._returns += rewards
        self._lengths += 1
        for game in np.flatnonzero(done).tolist():
            self.reset_infos[game] = infos[game]
            info = infos[game] = final_infos[game]
            info["terminal_observation"] = native_infos["final_obs"][game]
            info["episode"] = {
                "r": round(float(self._returns[game]), 6),
                "l": int(self._lengths[game]),
                "t": round(time.time() - self._began, 6),
            }
        for info, is_cut_off in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = is_cut_off
        self._returns[done] = self._lengths[done] = 0
        return observations, rewards.astype(np.float32), done, infos

    def action_masks(self) -> Array:
        """Return 1 for each column with room, as int8 of (num_envs, columns)."""
        return self._games.action_masks()

    def add_snapshot(self, model: PlayerLike, pool_size: int = 8) -> str:
        """Add a frozen copy of a model to all games' opponents, as `ConnectFourEnv.add_snapshot` does."""
        return self.native.add_snapshot(model, pool_size)

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Sequence[Array | None]:
        return self.native.call("render")

    def has_attr(self, attr_name: str) -> bool:
        return attr_name == "observe_as" or hasattr(self.native, attr_name)

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[object]:
        """Return an attribute of some games' single envs. A method comes as one that is bound to its game."""
        if callable(getattr(self.native, attr_name)) and attr_name != "opponent":
            return [partial(self._call_one, attr_name, game) for game in self._get_indices(indices)]
        return self._chosen(self.native.call(attr_name), indices)

    def _call_one(self, name: str, game: int, *arguments: object, **keywords: object) -> object:
        return self.env_method(name, *arguments, indices=game, **keywords)[0]

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        """Give some games an opponent or a list of them, or set another attribute for all."""
        if attr_name == "opponent":
            self.native.set_opponent(value, self._get_indices(indices))
        else:
            self.native.set_attr(attr_name, [value] * self.num_envs)

    def env_method(
        self, method_name: str, *arguments: object, indices: Indices = None, **keywords: object
    ) -> list[object]:
        """Call a method of some games' single envs."""
        if method_name == "action_masks":  # The native env's are not mirrored.
            return self._chosen(self.action_masks(), indices)
        if method_name == "set_opponent":
            keywords["games"] = self._get_indices(indices)
        return self._chosen(self.native.call(method_name, *arguments, **keywords), indices)

    def env_is_wrapped(self, wrapper_class: type, indices: Indices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def _chosen(self, by_game: Sequence[object] | Array, indices: Indices) -> list[object]:
        return list(by_game) if indices is None else [by_game[game] for game in self._get_indices(indices)]


def make_vec_env(
    num_envs: int = 1, *, seed: int | None = None, mirror: bool = False, **options: object
) -> ConnectFourVecEnv:
    """Make a `VecEnv` of `num_envs` games for Stable-Baselines3, with the masks that MaskablePPO needs.

    `options` are those of `ConnectFourEnv`, such as `opponent` and `seat`. `mirror` shows every second game
    with left and right swapped, and `seed` seeds the first reset.
    """
    env = ConnectFourVecEnv(num_envs, mirror, **options)
    if seed is not None:
        env.seed(seed)
    return env
