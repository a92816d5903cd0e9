"""Train a policy on solved positions, and grade it: python examples/supervised.py

It needs the `train` extra. The network learns to put its weight on the moves that keep the result.
"""

import argparse
import io
from pathlib import Path

import torch
from torch import nn

from connectx_arena import evaluate, grade, solved_positions
from connectx_players import make_player
from connectx_players.files import write_atomically

VIEW, BATCH = "threats", 256


def network():
    return nn.Sequential(
        *(nn.Conv2d(7, 32, 3, padding=1), nn.ReLU(), nn.Conv2d(32, 32, 3, padding=1), nn.ReLU()),
        *(nn.Flatten(), nn.Linear(32 * 42, 128), nn.ReLU(), nn.Linear(128, 7)),
    )


def examples(count, seed):
    """Keep the positions in which the move matters, and add their mirror images."""
    data = solved_positions(count, seed=seed, observation=VIEW)
    boards, values, is_open = map(torch.tensor, (data.observations, data.action_values, data.action_masks))
    good = is_open & (values == values.amax(dim=1, keepdim=True))
    matters = (good != is_open).any(dim=1)
    return [torch.cat([each[matters], each[matters].flip(-1)]) for each in (boards, good, is_open)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--positions", type=int, default=100_000)
    parser.add_argument("--epochs", type=int, default=6)
    parser.add_argument("--games", type=int, default=400, help="of the match at the end")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=Path("supervised.pth"))
    settings = parser.parse_args()

    torch.manual_seed(settings.seed)
    net, (boards, good, is_open) = network(), examples(settings.positions, settings.seed)
    optimiser = torch.optim.AdamW(net.parameters(), weight_decay=0.1)
    for epoch in range(settings.epochs):
        optimiser.param_groups[0]["lr"] = 3e-3 * (1 - epoch / settings.epochs)
        for batch in torch.randperm(len(boards)).split(BATCH):
            chances = net(boards[batch].float()).masked_fill(~is_open[batch], -1e9).log_softmax(dim=1)
            loss = -chances.masked_fill(~good[batch], -1e9).logsumexp(dim=1).mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        print(f"Epoch {epoch + 1}:", grade(net, observation=VIEW, peers=False), flush=True)
    torch.save(net.state_dict(), saved := io.BytesIO())
    write_atomically(settings.output, saved.getvalue())  # A file of yours with that name is moved aside.
    print(evaluate(make_player(net, observation=VIEW), "negamax", games=settings.games, openings=4))


if __name__ == "__main__":
    main()
