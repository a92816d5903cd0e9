"""Every kind of env behind one way to make it and to play on, for tests that hold for all kinds."""

import copy
import pickle

import gymnasium
import numpy as np

from connectx_envs import MirrorBoard, MirrorBoards
from connectx_envs.sb3 import ConnectFourVecEnv, make_vec_env

ID = "connectx_envs:ConnectFour-v0"
KINDS = {
    "single": lambda **options: gymnasium.make(ID, **options),
    "vector": lambda **options: gymnasium.make_vec(ID, 3, **options),
    "sb3": lambda **options: make_vec_env(3, **options),
}
MIRRORED_KINDS = {
    "single mirror": lambda **options: MirrorBoard(gymnasium.make(ID, **options)),
    "vector mirror": lambda **options: MirrorBoards(gymnasium.make_vec(ID, 3, **options)),
    "sb3 mirror": lambda **options: make_vec_env(3, mirror=True, **options),
}
COPIES = {"deepcopy": copy.deepcopy, "pickle": lambda env: pickle.loads(pickle.dumps(env))}


def reset(env, seed):
    if isinstance(env, ConnectFourVecEnv):
        env.seed(seed)
        env.reset()
    else:
        env.reset(seed=seed)
    return env


def plain(value):
    """Return results as lists and dicts, which compare with ==. An episode's seconds are left out."""
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items() if name != "t"}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return np.asarray(value).tolist()


def play(env, steps):
    """Play legal moves that depend on the step's number alone, through the ends of games. Return it all."""
    results = []
    for step in range(steps):
        masks = env.action_masks()
        preferences = 1 + (3 * np.arange(masks.shape[-1]) + step) % 5
        results.append(env.step((masks * preferences).argmax(axis=-1)))
        if isinstance(env, gymnasium.Env) and results[-1][2]:
            results.append(env.reset())
    return plain(results)
