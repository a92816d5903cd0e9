"""Wrappers that show every second game in a mirror, so that a policy learns both sides of the board alike.

They go straight around the env. Games alternate from the seed's parity, so both wrappers give the same games.
"""

from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_players.views import View

_BY_COLUMN = ("action_mask", "action_values")


def _encoding_inside(env: Any) -> View:
    encoding = getattr(env.unwrapped, "encoding", None)
    if (
        not isinstance(encoding, View)
        or callable(encoding.layout)
        or getattr(env, "single_observation_space", env.observation_space) != encoding.space()
    ):
        raise ConnectXError(
            "the mirror goes around an env with a named view, inside wrappers that change observations"
        )
    return encoding


class MirrorBoard(gymnasium.Wrapper[Array, Any, Array, Any], gymnasium.utils.RecordConstructorArgs):
    """Wrap a single env, as `MirrorBoard(env)`, to show every second game with left and right swapped.

    Observations, actions, masks and action values are all mirrored, so a policy learns both sides at once.
    """

    def __init__(self, env: Any) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self._encoding, self.mirrored = _encoding_inside(env), True

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.mirrored = not self.mirrored if seed is None else bool(seed % 2)
        return self._shown(*self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> Any:
        seen, reward, terminated, truncated, info = self.env.step(
            self._encoding.geometry.columns - 1 - action if self.mirrored else action
        )
        seen, info = self._shown(seen, info)
        return seen, reward, terminated, truncated, info

    def action_masks(self) -> Array:
        masks: Array = self.env.get_wrapper_attr("action_masks")()
        return masks[::-1].copy() if self.mirrored else masks

    def _shown(self, seen: Array, info: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        if not self.mirrored:
            return seen, info
        return self._encoding.mirrored(seen), info | {
            name: info[name][::-1].copy() for name in _BY_COLUMN if name in info
        }


class MirrorBoards(VectorWrapper):
    """Wrap our vector env, as `MirrorBoards(envs)`, to swap left and right in every second game."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._encoding, self.mirrored = _encoding_inside(env), np.ones(self.num_envs, bool)
        self._mode, self._ended = env.metadata["autoreset_mode"], np.zeros(self.num_envs, bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        seen, infos = self.env.reset(seed=seed, options=options)
        seeds = (
            seed + np.arange(self.num_envs)
            if isinstance(seed, int | np.integer)
            else seed or [None] * self.num_envs
        )
        for game in np.flatnonzero(infos["_mark"]):
            self.mirrored[game] = not self.mirrored[game] if seeds[game] is None else seeds[game] % 2
            self._ended[game] = False
        return self._shown(seen, infos)

    def step(self, actions: Any) -> Any:
        actions = np.where(self.mirrored, self._encoding.geometry.columns - 1 - np.asarray(actions), actions)
        seen, rewards, terminated, truncated, infos = cast(Any, self.env.step(actions))
        if "final_obs" in infos:
            infos["final_obs"], infos["final_info"] = self._shown(infos["final_obs"], infos["final_info"])
        self.mirrored ^= terminated | truncated if self._mode == AutoresetMode.SAME_STEP else self._ended
        self._ended = terminated | truncated
        seen, infos = self._shown(seen, infos)
        return seen, rewards, terminated, truncated, infos

    def action_masks(self) -> Array:
        masks = cast(Any, self.env.unwrapped).action_masks()
        return np.array(np.where(self.mirrored[:, None], masks[:, ::-1], masks))

    def _shown(self, seen: Array, infos: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        seen[self.mirrored] = self._encoding.mirrored(seen[self.mirrored])
        for name in (name for name in _BY_COLUMN if name in infos):
            infos[name][self.mirrored] = infos[name][self.mirrored, ::-1]
        return seen, infos
