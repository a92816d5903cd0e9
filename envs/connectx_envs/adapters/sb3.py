"""The native vector env as a `VecEnv` of Stable-Baselines3."""

import time
from functools import partial
from typing import Any

import numpy as np

from connectx_agent.jit import Array
from connectx_envs.adapters.mirror import MirrorBoards
from connectx_envs.vector import ConnectFourVectorEnv

try:
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import VecEnv
except ImportError as error:
    raise ImportError('connectx_envs.sb3 needs the `train` extra: pip install ".[train]"') from error


def _by_game(infos: dict[str, Any], count: int) -> list[dict[str, Any]]:
    games: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in infos.items():
        if not name.startswith(("_", "final_")):
            rows = values.tolist() if values.ndim == 1 else list(values)
            for game in np.flatnonzero(infos[f"_{name}"]).tolist():
                games[game][name] = rows[game]
    return games


class ConnectFourVecEnv(VecEnv):  # type: ignore[misc]
    """What `make_vec_env` returns. It goes step for step like a `DummyVecEnv` of monitored single envs."""

    def __init__(self, num_envs: int, mirror: bool, **options: Any) -> None:
        self.native = ConnectFourVectorEnv(num_envs, autoreset_mode="SameStep", **options)
        self._games: Any = MirrorBoards(self.native) if mirror else self.native
        self.encoding = self.native.encoding
        super().__init__(
            self.native.num_envs, self.native.single_observation_space, self.native.single_action_space
        )
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._began = time.time()

    def reset(self) -> Any:
        for options in {id(each): each for each in self._options}.values() if any(self._options) else [None]:
            chosen = np.array([options is None or each is options for each in self._options])
            if not chosen.all() and not self.native._ready:
                self._games.reset()
            observations, infos = self._games.reset(
                seed=self._seeds, options=(options or {}) | {"reset_mask": chosen}
            )
            for game, info in enumerate(_by_game(infos, self.num_envs)):
                self.reset_infos[game] = info or self.reset_infos[game]
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, batch = self._games.step(self._actions)
        infos, done = _by_game(batch, self.num_envs), terminated | truncated
        self._returns += rewards
        self._lengths += 1
        finals = _by_game(batch["final_info"], self.num_envs) if "final_info" in batch else []
        for game in np.flatnonzero(done).tolist():
            self.reset_infos[game] = infos[game]
            episode = {
                "r": round(float(self._returns[game]), 6),
                "l": int(self._lengths[game]),
                "t": round(time.time() - self._began, 6),
            }
            infos[game] = finals[game] | {
                "episode": episode,
                "terminal_observation": batch["final_obs"][game],
            }
        for info, cut in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut
        self._returns[done], self._lengths[done] = 0, 0
        return observations, rewards.astype(np.float32), done, infos

    def action_masks(self) -> Any:
        return self._games.action_masks()

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Any:
        return self.native.call("render")

    def has_attr(self, attr_name: str) -> bool:
        return attr_name == "observe_as" or hasattr(self.native, attr_name)

    def _chosen(self, values: Any, indices: Any) -> list[Any]:
        return list(values) if indices is None else [values[index] for index in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if callable(getattr(self.native, attr_name)) and attr_name != "opponent":
            return self._chosen(
                [partial(self._call_one, attr_name, game) for game in range(self.num_envs)], indices
            )
        return self._chosen(self.native.call(attr_name), indices)

    def _call_one(self, name: str, game: int, *arguments: Any, **keywords: Any) -> Any:
        return self.env_method(name, *arguments, indices=game, **keywords)[0]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name == "opponent":
            self.native.set_opponent(value, None if indices is None else list(self._get_indices(indices)))
        else:
            self.native.set_attr(attr_name, [value] * self.num_envs)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        if method_name == "set_opponent":
            (player,) = *arguments, *keywords.values()
            self.set_attr("opponent", player, indices)
            return self._chosen([None] * self.num_envs, indices)
        values = (
            self.action_masks()
            if method_name == "action_masks"
            else self.native.call(method_name, *arguments, **keywords)
        )
        return self._chosen(values, indices)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return self._chosen([wrapper_class is Monitor] * self.num_envs, indices)


def make_vec_env(num_envs: int = 1, *, seed: int | None = None, mirror: bool = False, **options: Any) -> Any:
    """Make a `VecEnv` of `num_envs` games for Stable-Baselines3, with the masks that MaskablePPO needs.

    `options` are those of `ConnectFourEnv`, such as `opponent` and `seat`. `mirror` shows every second game
    with left and right swapped, and `seed` seeds the first reset.
    """
    env = ConnectFourVecEnv(num_envs, mirror, **options)
    if seed is not None:
        env.seed(seed)
    return env
