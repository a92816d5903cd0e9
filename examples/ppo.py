"""Train a ConnectX policy with PPO, grade it, and build a submission: python examples/ppo.py

It needs the `train` extra. By default each move is charged its regret as our shipped network estimates it,
with a discount of 0. So the policy is a distillation of that network, and learns little from the games
themselves. With `--reward result` it learns from wins and losses alone, which is all that another board
offers.

The policy never meets `search`, so its score against that shows what it has learned of the game, and not of
one opponent's habits.
"""

import argparse
import io
from pathlib import Path

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from connectx_arena import evaluate, grade
from connectx_envs.sb3 import make_vec_env
from connectx_players.files import write_atomically
from connectx_submission import build

# By the reward: the settings that suit it, and the opponents.
DEFAULTS = {
    "regret": {"gamma": 0.0, "entropy": 0.05, "horizon": 16, "epochs": 1},
    "result": {"gamma": 0.95, "entropy": 0.02, "horizon": 32, "epochs": 1},
}
LADDERS = {
    "regret": [
        ("tactical", 1),
        ("negamax", 1),
        ("learned:iterations=0,mistakes=0.2", 2),
        ("learned:iterations=0,mistakes=0.05", 2),
    ],
    "result": [("tactical", 0.5), ("negamax", 1)],
}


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


def train(settings):
    ladder = LADDERS[settings.reward]
    regret = {"action_values": "learned", "regret_penalty": 1.0} if settings.reward == "regret" else {}
    view = "channels_last" if settings.plain else "threats"
    env = make_vec_env(
        settings.envs,
        opponent=ladder,
        observation=view,
        seat="random",
        openings=(0, 4),
        mirror=True,
        **regret,
    )
    layers = {
        "features_extractor_class": Columns,
        "net_arch": {"pi": [], "vf": [32]},
        "activation_fn": nn.ReLU,
    }
    model = MaskablePPO(
        "MlpPolicy",
        env,
        n_steps=settings.horizon,
        batch_size=512,
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        ent_coef=settings.entropy,
        policy_kwargs={} if settings.plain else layers,
        seed=settings.seed,
    )
    for stage in range(settings.stages):
        model.lr_schedule = lambda _, rate=settings.rate * (1 - stage / settings.stages): rate
        model.learn(settings.steps // settings.stages, reset_num_timesteps=False)
        model.save(saved := io.BytesIO())
        write_atomically(settings.output, saved.getvalue())  # A file of yours with that name is moved aside.
        env.set_attr("opponent", [*ladder, (settings.output, 2)])  # It also plays its own earlier self.
        returns = [episode["r"] for episode in model.ep_info_buffer]
        mean, good = sum(returns) / len(returns), grade(model, peers=False).good
        print(f"{model.num_timesteps:10,} steps, mean return {mean:+.2f}, good moves {good:.1%}", flush=True)


def read_settings():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reward", choices=DEFAULTS, default="regret")
    parser.add_argument("--steps", type=int, default=6_000_000)
    parser.add_argument("--stages", type=int, default=10, help="after each, it also plays that self")
    parser.add_argument("--envs", type=int, default=512, help="games that are played side by side")
    parser.add_argument("--horizon", type=int, help="steps of each game between two updates")
    parser.add_argument("--epochs", type=int)
    parser.add_argument("--gamma", type=float, help="the discount")
    parser.add_argument("--entropy", type=float, help="the weight of the entropy bonus")
    parser.add_argument("--rate", type=float, default=2e-3, help="the first stage's learning rate")
    parser.add_argument("--plain", action="store_true", help="use the library's own layers, on two planes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--games", type=int, default=200, help="of each match at the end")
    parser.add_argument("--output", type=Path, default=Path("policy.zip"))
    parser.set_defaults(**DEFAULTS[parser.parse_args().reward])
    return parser.parse_args()


def main():
    train(settings := read_settings())
    for opponent in ("random", "negamax", "search:iterations=100") if settings.games else ():
        print(evaluate(settings.output, opponent, games=settings.games, openings=2))
    print(grade(settings.output, limit=max(10, 5 * settings.games), peers=False))
    print("Wrote", build(settings.output).path)


if __name__ == "__main__":
    main()
