"""Connect Four for reinforcement learning. Importing this package registers `ConnectFour-v0`.

env, vector     Gymnasium's single env and vector env, with what they share in base
sb3, aec        the envs for Stable-Baselines3 and for PettingZoo, which each need an extra
mirror          wrappers that swap left and right in every second game
agents          from a trained policy to a Kaggle agent
games/          the parts that the envs are made of
"""

import gymnasium

from connectx_envs.agents import as_kaggle_agent
from connectx_envs.env import ConnectFourEnv
from connectx_envs.games import OpponentError
from connectx_envs.mirror import MirrorBoard, MirrorBoards
from connectx_envs.vector import ConnectFourVectorEnv

# The env checks its own call order. With no wrapper, steps are faster and `action_masks` is in reach.
gymnasium.register(
    "ConnectFour-v0",
    entry_point="connectx_envs:ConnectFourEnv",
    vector_entry_point="connectx_envs:ConnectFourVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)

__all__ = [
    "ConnectFourEnv",
    "ConnectFourVectorEnv",
    "MirrorBoard",
    "MirrorBoards",
    "OpponentError",
    "as_kaggle_agent",
]
