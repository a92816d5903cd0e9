"""The PettingZoo env. It needs the `pettingzoo` extra."""

from connectx_envs.adapters.pettingzoo import ConnectFourAECEnv, env

__all__ = ["ConnectFourAECEnv", "env"]
