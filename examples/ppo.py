"""Train a ConnectX policy with PPO, grade it, and build a submission: python examples/ppo.py

It needs the `train` extra. The policy never meets `search`, so its score against that shows what it has
learned of the game, and not of one opponent's habits. Each move is charged its regret, as the env's network
estimates it, which tells the policy far more than a game's result does.
"""

import argparse

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from connectx_arena import evaluate, grade
from connectx_envs.sb3 import make_vec_env
from connectx_submission import build

STEPS = 6_000_000
GAMES = 512
STAGES = 10
LADDER = [
    ("tactical", 1),
    ("negamax", 1),
    ("learned:iterations=0,mistakes=0.2", 2),
    ("learned:iterations=0,mistakes=0.05", 2),
]


class Columns(BaseFeaturesExtractor):
    """Judges each column by its free cell, the cell above, and the whole board.

    All columns share the weights that judge them, so what is learned in one holds in the others.
    """

    def __init__(self, space):
        super().__init__(space, 7 * 8)
        cells = torch.eye(6 * 7).view(-1, 1, 6, 7)
        shapes = [torch.ones(1, 4), torch.ones(4, 1), torch.eye(4), torch.eye(4).flip(0)]
        lines = torch.cat([torch.conv2d(cells, shape[None, None]).flatten(1) for shape in shapes], dim=1)
        self.register_buffer("lines", lines)  # Which of the 42 cells lie on which of the 69 lines.
        self.board = nn.Sequential(nn.Linear(7 * 42 + 4 * 69, 192), nn.ReLU(), nn.Linear(192, 7 * 32))
        self.column = nn.Linear(10 + 10 + 6, 32)
        self.judge = nn.Sequential(nn.ReLU(), nn.Linear(32, 8), nn.Flatten())

    def forward(self, planes):
        stones = planes[:, :2].flatten(2) @ self.lines
        # Each side's unblocked lines: all, those with a stone, and those with two.
        unblocked = torch.cat([(stones - 5 * stones.flip(1) + 1 - n).clamp(0, 1) for n in range(3)], dim=1)
        board = self.board(torch.cat([planes.flatten(1), unblocked[:, 2:].flatten(1)], dim=1))

        through_cell = (unblocked @ self.lines.T).view(-1, 6, 6, 7)
        playable, prospects = planes[:, 2:3], torch.cat([3 * planes[:, 3:], through_cell / 2], dim=1)
        here = (prospects * playable).sum(dim=2)
        above = (prospects[:, :, :-1] * playable[:, :, 1:]).sum(dim=2)
        columns = self.column(torch.cat([here, above, planes[:, 2]], dim=1).transpose(1, 2))
        return self.judge(columns + board.view(-1, 7, 32))


def train(steps, seed):
    """Leave the model in policy.zip."""
    env = make_vec_env(
        GAMES,
        opponent=LADDER,
        observation="threats",
        seat="random",
        openings=(0, 4),
        mirror=True,
        action_values="learned",
        regret_penalty=1.0,
    )
    model = MaskablePPO(
        "MlpPolicy",
        env,
        n_steps=16,
        batch_size=512,
        n_epochs=1,
        gamma=0.0,  # A move's regret already says all about its future.
        ent_coef=0.05,
        policy_kwargs={
            "features_extractor_class": Columns,
            "net_arch": {"pi": [], "vf": [32]},
            "activation_fn": nn.ReLU,
        },
        seed=seed,
    )
    for stage in range(STAGES):
        model.lr_schedule = lambda _, rate=2e-3 * (1 - stage / STAGES): rate
        model.learn(steps // STAGES, reset_num_timesteps=False)
        model.save("policy.zip")
        env.set_attr("opponent", [*LADDER, ("policy.zip", 2)])  # It also plays its own earlier self.
        returns = [episode["r"] for episode in model.ep_info_buffer]
        print(f"{model.num_timesteps:10,} steps, mean return {sum(returns) / len(returns):+.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--games", type=int, default=200, help="of each match at the end")
    arguments = parser.parse_args()

    train(arguments.steps, arguments.seed)
    for opponent in ("random", "negamax", "search:iterations=100"):
        print(evaluate("policy.zip", opponent, games=arguments.games, openings=2))
    print(grade("policy.zip", limit=5 * arguments.games, peers=False))
    print("Wrote", build("policy.zip").path)


if __name__ == "__main__":
    main()
