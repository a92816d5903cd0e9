"""Train a ConnectX policy with PPO, grade it, and build a submission: python examples/ppo.py

It needs the `train` extra. The policy never meets `search`, so its score against that shows what it has learned
of the game, and not of one opponent's habits.
"""

import argparse
import copy

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnvWrapper

from connectx_arena import evaluate, grade
from connectx_envs import as_kaggle_agent
from connectx_envs.sb3 import make_vec_env
from connectx_submission import build

STEPS = 10_000_000
GAMES = 512
STAGES = 10
LADDER = [
    ("tactical", 1),
    ("negamax", 1),
    ("learned:iterations=0,mistakes=0.2", 2),
    ("learned:iterations=0,mistakes=0.05", 2),
]


class Columns(BaseFeaturesExtractor):
    """The planes, and for each column what lies in its free cell and in the one above."""

    def __init__(self, space):
        planes, rows, columns = space.shape
        super().__init__(space, planes * rows * columns + 2 * 4 * columns)

    def forward(self, planes):
        playable, prospects = planes[:, 2:3], planes[:, 3:]
        here = (prospects * playable).sum(dim=2)
        above = (prospects[:, :, :-1] * playable[:, :, 1:]).sum(dim=2)
        return torch.cat([planes.flatten(1), 3 * here.flatten(1), 3 * above.flatten(1)], dim=1)


class Regret(VecEnvWrapper):
    """Reward each move by how little it gives away, which says far more than the game's result does."""

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, _, dones, infos = self.venv.step_wait()
        return observations, -np.array([info["regret"] for info in infos], np.float32), dones, infos


def train(steps, seed):
    env = make_vec_env(
        GAMES,
        opponent=LADDER,
        observation="threats",
        seat="random",
        openings=(0, 4),
        mirror=True,
        action_values="learned",
    )
    model = MaskablePPO(
        "MlpPolicy",
        Regret(env),
        n_steps=16,
        batch_size=512,
        n_epochs=1,
        gamma=0.0,
        gae_lambda=0.5,
        ent_coef=0.01,
        policy_kwargs={
            "features_extractor_class": Columns,
            "net_arch": [128, 64],
            "activation_fn": torch.nn.ReLU,
        },
        seed=seed,
    )
    for stage in range(STAGES):
        model.lr_schedule = lambda _, rate=2e-3 * (1 - stage / STAGES): rate
        model.learn(steps // STAGES, reset_num_timesteps=False)
        earlier = as_kaggle_agent(
            copy.deepcopy(model.policy.cpu(), {id(model.policy.action_dist): None}), env
        )
        env.set_attr("opponent", [*LADDER, (earlier, 2)])
        returns = [episode["r"] for episode in model.ep_info_buffer]
        print(f"{model.num_timesteps:10,} steps, mean reward {sum(returns) / len(returns):+.2f}", flush=True)
    return model


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--games", type=int, default=200, help="of each match at the end")
    arguments = parser.parse_args()

    train(arguments.steps, arguments.seed).save("policy.zip")
    for opponent in ("random", "negamax", "search:iterations=100"):
        print(evaluate("policy.zip", opponent, games=arguments.games, openings=2))
    print(grade("policy.zip", limit=5 * arguments.games, peers=False))
    print("Wrote", build("policy.zip").path)


if __name__ == "__main__":
    main()
