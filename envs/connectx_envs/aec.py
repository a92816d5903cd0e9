"""The PettingZoo env, with the agent names and observations of its `connect_four_v3`.

It needs the `pettingzoo` extra. It wraps a single env in which the user plays both sides, and deals that
env's results out to two agents. Its attributes go into pickles, and must keep their names.
"""

from collections.abc import Iterable

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from connectx_agent.jit import Array
from connectx_envs.base import Info
from connectx_envs.env import ConnectFourEnv
from connectx_players.views import View

try:
    from pettingzoo import AECEnv
except ImportError as error:
    raise ImportError(
        'connectx_envs.aec needs the `pettingzoo` extra: pip install ".[pettingzoo]"'
    ) from error

__all__ = ["ConnectFourAECEnv", "env"]


class ConnectFourAECEnv(AECEnv):  # type: ignore[misc]
    """The game as a PettingZoo env, in which `player_0` and `player_1` take turns. `aec.env()` makes one.

    Observations are dicts of `observation` and `action_mask`, as in `connect_four_v3`. It takes the options
    of `ConnectFourEnv`, apart from `opponent` and `seat`.
    """

    metadata = ConnectFourEnv.metadata | {"name": "connectx_connect_four_v0", "is_parallelizable": False}

    def __init__(self, render_mode: str | None = None, **options: object) -> None:
        super().__init__()
        self._env = ConnectFourEnv(opponent=None, seat="first", render_mode=render_mode, **options)
        self.render_mode = render_mode
        self.possible_agents = ["player_0", "player_1"]
        self.agents: list[str] = []
        self.action_spaces = {}
        self.observation_spaces = {}
        for agent in self.possible_agents:  # Each has spaces of its own, to be seeded apart.
            masks = spaces.Box(0, 1, (self._env.columns,), np.int8)
            self.action_spaces[agent] = spaces.Discrete(self._env.columns)
            self.observation_spaces[agent] = spaces.Dict(observation=self.encoding.space(), action_mask=masks)

    @property
    def encoding(self) -> View:
        """The view, for `as_kaggle_agent`."""
        return self._env.encoding

    @property
    def board(self) -> list[int]:
        """The flat board of 0, 1 and 2, as `connect_four_v3` has it."""
        return self._env._game.cells()

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> "spaces.Space[np.int64]":
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Info | None = None) -> None:
        """Start a game. `options` may hold `moves` or `board`. As is PettingZoo's way, others are ignored."""
        position = {name: value for name, value in (options or {}).items() if name in ("moves", "board")}
        _, info = self._env.reset(seed=seed, options=position)
        self.agents = self.possible_agents.copy()
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self._pass_the_turn(info)

    def step(self, action: int) -> None:
        """Play the selected agent's action. Once the game is over, each agent leaves with the action None."""
        if not self.agents:
            raise ResetNeeded("the game is over or has not begun; call reset() before step()")
        mover = self.agent_selection
        if self.terminations[mover]:
            self._was_dead_step(action)
            return
        _, reward, terminated, _, info = self._env.step(action)
        # As in PettingZoo's own env, that also counts as a truncation, and earns the other agent nothing.
        is_forfeit = terminated and "illegal_move" in info
        self.rewards = dict.fromkeys(self.agents, -1.0 if self._env._game.winner else 0.0)
        self.rewards[mover] = reward
        self.terminations = dict.fromkeys(self.agents, terminated)
        self.truncations = dict.fromkeys(self.agents, is_forfeit)
        self._cumulative_rewards[mover] = 0.0
        self._accumulate_rewards()
        self._pass_the_turn(info)
        if is_forfeit:
            self._deads_step_first()

    def _pass_the_turn(self, info: Info) -> None:
        """Select the agent who is to move, and give it the values of its actions if there are any."""
        self.agent_selection = self.possible_agents[info["mark"] - 1]
        self.infos: dict[str, Info] = {agent: {} for agent in self.agents}
        if "action_values" in info:
            self.infos[self.agent_selection]["action_values"] = info["action_values"]

    def observe(self, agent: str) -> dict[str, Array]:
        """Return the board as an agent sees it. The mask is all zeros while it is the other's turn."""
        self._require_reset("observe")
        mask = self._env.action_masks()
        if agent != self.agent_selection:
            mask[:] = 0
        mark = self.possible_agents.index(agent) + 1
        return {"observation": self._env.observe_as(mark), "action_mask": mask}

    def agent_iter(self, max_iter: int = 2**63) -> Iterable[str]:
        self._require_reset("agent_iter")
        return super().agent_iter(max_iter)  # type: ignore[no-any-return]

    def last(self, observe: bool = True) -> tuple[dict[str, Array] | None, float, bool, bool, Info]:
        self._require_reset("last")
        return super().last(observe)  # type: ignore[no-any-return]

    def _require_reset(self, call: str) -> None:
        if not hasattr(self, "agent_selection"):
            raise ResetNeeded(f"call reset() before {call}()")

    def render(self) -> str | Array | None:
        return self._env.render()  # type: ignore[no-any-return]

    def close(self) -> None:
        self.agents = []


env = ConnectFourAECEnv
