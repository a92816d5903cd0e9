"""Train a ConnectX policy with PPO, rate it, and build a submission: python examples/ppo.py

It needs the `train` extra. The policy learns from wins and losses alone, against three of our players and
against snapshots of itself. With `--reward regret` it imitates our shipped network instead.

It never meets `search`, so its score against that shows what it has learned of the game, and not of one
opponent's habits.
"""

import argparse
import io
from pathlib import Path

import torch
from matplotlib.figure import Figure
from sb3_contrib import MaskablePPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from connectx_arena import evaluate
from connectx_envs.sb3 import make_vec_env
from connectx_players import make_player
from connectx_players.files import write_atomically
from connectx_submission import build
from connectx_training.sb3 import SelfPlayCallback

OPPONENTS = ["tactical", "negamax", "alphabeta:depth=6,mistakes=0.03"]  # The last punishes slips.
VIEW = "threats"
ROWS, COLUMNS, LINES = 6, 7, 69
WIDTH = 32  # The numbers that stand for one column inside the network.


def cells_on_lines():
    """Return a matrix of (42 cells, 69 winning lines), with 1 where a cell lies on a line."""
    cells = torch.eye(ROWS * COLUMNS).view(-1, 1, ROWS, COLUMNS)
    shapes = [torch.ones(1, 4), torch.ones(4, 1), torch.eye(4), torch.eye(4).flip(0)]
    by_shape = [torch.conv2d(cells, shape[None, None]).flatten(1) for shape in shapes]
    return torch.cat(by_shape, dim=1)


class Columns(BaseFeaturesExtractor):
    """Judges each column by its own features, and by the whole board.

    All columns share the weights that judge them, so what is learned in one holds in the others.
    """

    def __init__(self, space):
        super().__init__(space, COLUMNS * 8)
        self.register_buffer("lines", cells_on_lines())
        self.register_buffer("odd_rows", torch.arange(float(ROWS)).view(ROWS, 1) % 2)  # From the bottom.
        self.column = nn.Linear(43, WIDTH)
        board_features = COLUMNS * WIDTH + 4 * LINES + 4 * ROWS * COLUMNS
        self.board = nn.Sequential(nn.Linear(board_features, 128), nn.ReLU(), nn.Linear(128, COLUMNS * WIDTH))
        self.judge = nn.Sequential(nn.ReLU(), nn.Linear(WIDTH, 8), nn.Flatten())

    def forward(self, planes):
        """Take the view "threats", of (batch, 7 planes, rows, columns)."""
        stones, playable = planes[:, :2], planes[:, 2:3]
        threats = 3 * planes[:, 3:]  # They are rare, and learned sooner if they are larger.
        own, other = stones.split(1, dim=1)
        is_second = (other - own).sum(dim=(2, 3), keepdim=True)
        # As the board fills up, the odd rows fall to the first player, and the even ones to the second.
        own_rows = (1 - own - other) * (self.odd_rows - is_second).abs()

        lines = self.open_lines(stones, playable, own_rows)
        lines_through_cells = (lines @ (self.lines.T / 2)).view(-1, 10, ROWS, COLUMNS)
        cells = torch.cat([lines_through_cells, threats], dim=1)
        of_columns = [
            (cells * playable).sum(dim=2),  # Of the column's playable cell,
            (cells[:, :, :-1] * playable[:, :, 1:]).sum(dim=2),  # and of the cell above.
            threats.sum(dim=2),
            (threats * own_rows).sum(dim=2),
            playable[:, 0],  # The column's height.
            is_second[:, 0].expand(-1, 1, COLUMNS),
        ]
        columns = self.column(torch.cat(of_columns, dim=1).transpose(1, 2))

        of_board = [columns.relu(), lines[:, :4], stones, threats[:, :2]]
        context = self.board(torch.cat([each.flatten(1) for each in of_board], dim=1))
        return self.judge(columns + context.view(-1, COLUMNS, WIDTH))

    def open_lines(self, *planes):
        """Describe each side's unblocked lines with one stone or two, as (batch, 10 features, lines)."""
        by_line = torch.cat(planes, dim=1).flatten(2) @ self.lines
        stones, playable, on_own_rows = by_line[:, :2], by_line[:, 2:3], by_line[:, 3:]
        unblocked = stones - 5 * stones.flip(1)  # One stone of the other side makes this negative.
        ones = (unblocked == 1).float()
        twos = (unblocked == 2).float()
        return torch.cat([ones, twos, ones * playable / 2, twos * playable, twos * on_own_rows], dim=1)


def make_model(settings):
    imitates = settings.reward == "regret"
    regret = {"action_values": "learned", "regret_penalty": 1.0} if imitates else {}
    env = make_vec_env(
        settings.envs,
        opponent=OPPONENTS,
        observation=VIEW,
        seat="random",
        openings=(0, 4),
        mirror=True,
        **regret,
    )
    return MaskablePPO(
        "MlpPolicy",
        env,
        learning_rate=lambda share_left: settings.rate * max(share_left, 0),
        n_steps=settings.horizon,
        batch_size=512,
        n_epochs=settings.epochs,
        gamma=0.0 if imitates else settings.gamma,  # A regret judges its own move alone.
        gae_lambda=0.9,
        ent_coef=settings.entropy,
        policy_kwargs={
            "features_extractor_class": Columns,
            "net_arch": {"pi": [], "vf": [32]},
            "activation_fn": nn.ReLU,
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        },
        seed=settings.seed,
    )


def plot_ratings(ratings):
    """Return a picture of the rating over the steps, as the bytes of a PNG file."""
    millions = [steps / 1e6 for steps, _ in ratings]
    lows, highs = zip(*(rating.elo_interval for _, rating in ratings), strict=True)
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(millions, [rating.elo for _, rating in ratings], "o-")
    axes.fill_between(millions, lows, highs, alpha=0.2)
    axes.set(xlabel="millions of steps", ylabel="Elo, with negamax at 0, and its 95% interval")
    axes.grid(alpha=0.3)
    picture = io.BytesIO()
    figure.savefig(picture)
    return picture.getvalue()


def train(settings):
    """Train the policy, and save it and its ratings. After Ctrl-C, that is what it has learned so far."""
    torch.set_num_threads(1)  # More threads gain little on so small a network.
    torch.distributions.Distribution.set_default_validate_args(False)
    model = make_model(settings)
    self_play = SelfPlayCallback(settings.every, pool_size=3, verbose=1)
    try:
        model.learn(settings.steps, callback=self_play)
    finally:
        saved = io.BytesIO()
        model.save(saved)
        write_atomically(settings.output, saved.getvalue())  # A file of yours with that name is moved aside.
        if self_play.ratings:
            write_atomically(settings.output.with_suffix(".png"), plot_ratings(self_play.ratings))


def read_settings():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reward", choices=["result", "regret"], default="result")
    parser.add_argument("--steps", type=int, default=5_500_000)
    parser.add_argument("--every", type=int, default=250_000, help="steps between two snapshots and ratings")
    parser.add_argument("--envs", type=int, default=1024, help="games that are played side by side")
    parser.add_argument("--horizon", type=int, default=16, help="steps of each game between two updates")
    parser.add_argument("--epochs", type=int, default=1)
    parser.add_argument("--gamma", type=float, default=0.99, help="the discount")
    parser.add_argument("--entropy", type=float, default=0.02, help="the weight of the entropy bonus")
    parser.add_argument("--rate", type=float, default=2e-3, help="the learning rate, which then falls to 0")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--games", type=int, default=200, help="of each match at the end")
    parser.add_argument("--output", type=Path, default=Path("policy.zip"))
    return parser.parse_args()


def main():
    settings = read_settings()
    train(settings)
    policy = make_player(settings.output, observation=VIEW)
    if settings.games:
        for opponent in "negamax", "search:iterations=100":
            print(evaluate(policy, opponent, games=settings.games, openings=2))
    print("Wrote", settings.output, settings.output.with_suffix(".png"), "and", build(policy).path)


if __name__ == "__main__":
    main()
