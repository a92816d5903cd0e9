"""The vector env for Stable-Baselines3. It needs the `train` extra."""

from connectx_envs.adapters.sb3 import ConnectFourVecEnv, make_vec_env

__all__ = ["ConnectFourVecEnv", "make_vec_env"]
