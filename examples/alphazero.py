"""Train your own PyTorch network by self-play, as AlphaZero does: python examples/alphazero.py

It needs the `train` extra. The network starts from nothing, and gets no help from our network or solver.
Change `Net` as you like: it returns a logit for each column, and a value from -1 to 1 for the player to move.
"""

import argparse
import io
import time
from pathlib import Path

import numpy as np
import torch
from torch import nn

from connectx_arena import evaluate, grade
from connectx_players import make_player
from connectx_players.files import write_atomically
from connectx_players.views import encode_board, movers_marks
from connectx_training import self_play

VIEW = "threats"
BATCH, USES, WINDOW = 256, 6, 200_000  # A position is learned from USES times while it is among the latest.


class Net(nn.Module):
    def __init__(self, channels=24):
        super().__init__()
        self.cells = nn.Sequential(nn.Conv2d(7, channels, 3, padding=1), nn.ReLU())
        self.board = nn.Sequential(nn.Flatten(), nn.Linear(42 * channels, 128), nn.ReLU(), nn.Linear(128, 8))
        self.playable = nn.Conv2d(channels, 1, 1)  # Judges each column by its free cell, with shared weights.

    def forward(self, planes):
        cells = self.cells(planes)
        board = self.board(cells)
        return board[:, :7] + (self.playable(cells) * planes[:, 2:3]).sum((1, 2)), board[:, 7].tanh()


def learn(net, optimiser, boards, policies, values, steps, rng):
    for _ in range(steps):
        chosen = rng.integers(len(boards), size=BATCH)
        side = slice(None, None, rng.choice([1, -1]))  # Half of the batches are mirrored.
        grids = boards[chosen][:, :, side]
        logits, value = net(torch.tensor(encode_board(VIEW, grids, movers_marks(grids), 4)).float())
        loss = nn.functional.cross_entropy(logits, torch.tensor(policies[chosen][:, side].copy()))
        loss += 2 * nn.functional.mse_loss(value, torch.tensor(values[chosen]))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return loss.item()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--round", type=int, default=256, help="games of self-play between two lessons")
    parser.add_argument("--iterations", type=int, default=48, help="of the search, for each of their moves")
    parser.add_argument("--rate", type=float, default=2e-3, help="the learning rate at the start")
    parser.add_argument("--games", type=int, default=400, help="of the matches before and after")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=Path("alphazero.pth"))
    settings = parser.parse_args()

    def match():
        player = make_player(net, observation=VIEW, iterations=100)
        return evaluate(player, "search:iterations=100", games=settings.games, openings=2, seed=settings.seed)

    torch.manual_seed(settings.seed)
    net, rng, rounds = Net(), np.random.default_rng(settings.seed), []
    optimiser = torch.optim.AdamW(net.parameters(), weight_decay=0.05)
    print("Untrained:", match(), flush=True)
    start = time.monotonic()
    while (done := (time.monotonic() - start) / (60 * settings.minutes)) < 1 or not rounds:
        seed = int(rng.integers(2**32))
        rounds.append(
            self_play(settings.round, net, observation=VIEW, iterations=settings.iterations, seed=seed)
        )
        # Early games come from a weak network, so they are forgotten sooner.
        latest = [np.concatenate(part)[-WINDOW:] for part in zip(*rounds[len(rounds) // 2 :], strict=True)]
        optimiser.param_groups[0]["lr"] = settings.rate * max(0.05, min(1, 1.5 * (1 - done)))
        loss = learn(net, optimiser, *latest[:3], 1 + USES * len(rounds[-1].values) // BATCH, rng)
        good = grade(net, observation=VIEW, peers=False).good
        print(f"{len(rounds) * settings.round:7,} games, loss {loss:.2f}, good moves {good:.1%}", flush=True)
        torch.save(net.state_dict(), saved := io.BytesIO())
        write_atomically(settings.output, saved.getvalue())  # A file of yours with that name is moved aside.
    print("Trained:", match())


if __name__ == "__main__":
    main()
