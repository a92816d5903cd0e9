"""Wrappers that show every second game in a mirror, so that a policy learns both sides of the board alike.

They go straight around the env. A seed's parity says whether the first game is mirrored, and the games then
alternate, so both wrappers give the same games. Their attributes go into pickles, and must keep their names.
"""

from typing import cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_envs.base import BaseEnv, Info
from connectx_envs.env import Step
from connectx_envs.vector import ConnectFourVectorEnv, Seeds, Steps
from connectx_players.views import View

_BY_COLUMN = ("action_mask", "action_values")  # The keys of `info` that are mirrored.


def _view_inside(wrapper: "MirrorBoard | MirrorBoards") -> View:
    return cast(BaseEnv, wrapper.unwrapped).encoding


def _require_named_view(base: object, space: gymnasium.Space[Array]) -> None:
    """Refuse an env whose observations the mirror does not know how to turn."""
    if not isinstance(base, BaseEnv) or callable(base.encoding.layout) or space != base.encoding.space():
        raise ConnectXError(
            "the mirror goes around an env with a named view, inside wrappers that change observations"
        )


class MirrorBoard(gymnasium.Wrapper[Array, int, Array, int], gymnasium.utils.RecordConstructorArgs):
    """Wrap a single env, as `MirrorBoard(env)`, to show every second game with left and right swapped.

    Observations, actions, masks and action values are all mirrored, so a policy learns both sides at once.
    """

    def __init__(self, env: gymnasium.Env[Array, int]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        _require_named_view(env.unwrapped, env.observation_space)
        self.mirrored = True  # So that the first game is not.

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        self.mirrored = not self.mirrored if seed is None else bool(seed % 2)
        return self._shown(*self.env.reset(seed=seed, options=options))

    def step(self, action: int) -> Step:
        if self.mirrored:
            action = _view_inside(self).geometry.columns - 1 - action
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, info = self._shown(observation, info)
        return observation, float(reward), terminated, truncated, info

    def action_masks(self) -> Array:
        """Return 1 for each column with room, as the user sees the board."""
        mask: Array = self.env.get_wrapper_attr("action_masks")()
        return mask[::-1].copy() if self.mirrored else mask

    def _shown(self, observation: Array, info: Info) -> tuple[Array, Info]:
        """Return an observation and its info as the user is to see them."""
        if not self.mirrored:
            return observation, info
        turned = {name: info[name][::-1].copy() for name in _BY_COLUMN if name in info}
        return _view_inside(self).mirrored(observation), info | turned


class MirrorBoards(VectorWrapper):
    """Wrap our vector env, as `MirrorBoards(envs)`, to swap left and right in every second game."""

    def __init__(self, env: VectorEnv[Array, Array, Array]) -> None:
        super().__init__(env)
        _require_named_view(env.unwrapped, env.single_observation_space)
        self.mirrored = np.ones(self.num_envs, bool)
        self._ended = np.zeros(self.num_envs, bool)  # In the last step.

    def reset(self, *, seed: Seeds = None, options: Info | None = None) -> tuple[Array, Info]:  # type: ignore[override]
        observations, infos = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        if isinstance(seed, int | np.integer):
            seed = range(seed, seed + self.num_envs)
        for game in np.flatnonzero(infos["_mark"]).tolist():  # Those that were reset.
            own_seed = None if seed is None else seed[game]
            self.mirrored[game] = not self.mirrored[game] if own_seed is None else own_seed % 2
            self._ended[game] = False
        self._mirror(observations, infos)
        return observations, infos

    def step(self, actions: Array) -> Steps:  # type: ignore[override]
        last_column = _view_inside(self).geometry.columns - 1
        actions = np.where(self.mirrored, np.subtract(last_column, actions), actions)
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        if "final_obs" in infos:
            self._mirror(infos["final_obs"], infos["final_info"])
        ended = terminated | truncated
        restarted = ended if self.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP else self._ended
        self.mirrored ^= restarted
        self._ended = ended
        self._mirror(observations, infos)
        return observations, rewards, terminated, truncated, infos

    def action_masks(self) -> Array:
        """Return 1 for each column with room, as the user sees the boards: (num_envs, columns)."""
        masks = cast(ConnectFourVectorEnv, self.unwrapped).action_masks()
        return np.where(self.mirrored[:, None], masks[:, ::-1], masks)

    def _mirror(self, observations: Array, infos: Info) -> None:
        """Swap left and right in the mirrored games, in place."""
        observations[self.mirrored] = _view_inside(self).mirrored(observations[self.mirrored])
        for name in _BY_COLUMN:
            if name in infos:
                infos[name][self.mirrored] = infos[name][self.mirrored, ::-1]
