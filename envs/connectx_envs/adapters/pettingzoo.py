"""The PettingZoo env, with the agent names and observations of its `connect_four_v3`."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from connectx_agent.jit import Array
from connectx_envs.env import ConnectFourEnv

try:
    from pettingzoo import AECEnv
except ImportError as error:
    raise ImportError(
        'connectx_envs.aec needs the `pettingzoo` extra: pip install ".[pettingzoo]"'
    ) from error


class ConnectFourAECEnv(AECEnv):  # type: ignore[misc]
    """The game as a PettingZoo env, in which `player_0` and `player_1` take turns. `aec.env()` makes one.

    Observations are dicts of `observation` and `action_mask`, as in `connect_four_v3`. It takes the options
    of `ConnectFourEnv`, apart from `opponent` and `seat`.
    """

    metadata = ConnectFourEnv.metadata | {"name": "connectx_connect_four_v0", "is_parallelizable": False}

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._env = ConnectFourEnv(opponent=None, seat="first", **options)
        self.render_mode, self.encoding = self._env.render_mode, self._env.encoding
        self.possible_agents = ["player_0", "player_1"]
        self.agents: list[str] = []
        columns = self._env.columns
        self.action_spaces = {agent: spaces.Discrete(columns) for agent in self.possible_agents}
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=self.encoding.space(), action_mask=spaces.Box(0, 1, (columns,), np.int8)
            )
            for agent in self.possible_agents
        }

    @property
    def board(self) -> list[int]:
        """The flat board of 0, 1 and 2, as `connect_four_v3` has it."""
        return self._env._game.cells()

    def _require_reset(self, call: str) -> None:
        if not hasattr(self, "agent_selection"):
            raise ResetNeeded(f"call reset() before {call}()")

    def agent_iter(self, max_iter: int = 2**63) -> Any:
        self._require_reset("agent_iter")
        return super().agent_iter(max_iter)

    def last(self, observe: bool = True) -> Any:
        self._require_reset("last")
        return super().last(observe)

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> "spaces.Space[Any]":
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        # PettingZoo's convention is to pass over options that an env does not know.
        position = {name: value for name, value in (options or {}).items() if name in ("moves", "board")}
        _, info = self._env.reset(seed=seed, options=position)
        self.agents = self.possible_agents[:]
        self.agent_selection = self.agents[info["mark"] - 1]
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self._share(info)

    def _share(self, info: dict[str, Any]) -> None:
        self.infos: dict[str, dict[str, Any]] = {agent: {} for agent in self.agents}
        if "action_values" in info:
            self.infos[self.agents[info["mark"] - 1]]["action_values"] = info["action_values"]

    def observe(self, agent: str) -> dict[str, Array]:
        self._require_reset("observe")
        return {
            "observation": self._env.observe_as(self.possible_agents.index(agent) + 1),
            "action_mask": self._env.action_masks() * np.int8(agent == self.agent_selection),
        }

    def step(self, action: Any) -> None:
        if not self.agents:
            raise ResetNeeded("the game is over or has not begun; call reset() before step()")
        mover = self.agent_selection
        if self.terminations[mover]:
            self._was_dead_step(action)
            return
        _, reward, terminated, _, info = self._env.step(action)
        illegal = "illegal_move" in info  # As in PettingZoo's own env, that is nothing to the other's credit.
        other_reward = -1.0 if self._env._game.winner and not illegal else 0.0
        self.rewards = {agent: reward if agent == mover else other_reward for agent in self.agents}
        self.terminations = dict.fromkeys(self.agents, terminated)
        self.truncations = dict.fromkeys(self.agents, terminated and illegal)
        self._cumulative_rewards[mover] = 0.0
        self._accumulate_rewards()
        self._share(info)
        self.agent_selection = self.possible_agents[info["mark"] - 1]
        if terminated and illegal:
            self._deads_step_first()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self.agents = []


env = ConnectFourAECEnv
