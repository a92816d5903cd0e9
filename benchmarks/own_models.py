"""A user's own model inside our search: its speed, and what the search adds."""

import statistics
import subprocess
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import torch
from torch import nn

from connectx_arena import grade
from connectx_players import make_player
from harness import run

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
SIMULATIONS = 2_000


class SmallNet(nn.Module):
    """Two convolutions of 32 channels, and a policy and a value. It counts the time spent in it."""

    seconds = 0.0

    def __init__(self) -> None:
        super().__init__()
        self.body = nn.Sequential(
            nn.Conv2d(3, 32, 3, padding=1),
            nn.ReLU(),
            nn.Conv2d(32, 32, 3, padding=1),
            nn.ReLU(),
            nn.Flatten(),
        )
        self.policy, self.value = nn.Linear(32 * 42, 7), nn.Linear(32 * 42, 1)

    def forward(self, planes: Any) -> Any:
        start = perf_counter()
        features = self.body(planes)
        outputs = self.policy(features).softmax(1), self.value(features).tanh()
        SmallNet.seconds += perf_counter() - start
        return outputs


def _openspiel_bot(net: SmallNet) -> Any:
    """As in its AlphaZero: PUCT, with one cached call of the network for a position's priors and value."""
    import pyspiel
    from open_spiel.python.algorithms import mcts

    class Evaluator(mcts.Evaluator):
        def __init__(self) -> None:
            self.known: dict[bytes, Any] = {}

        def _run(self, state: Any) -> Any:
            planes = np.array(state.observation_tensor(), np.float32)
            if (key := planes.tobytes()) not in self.known:
                with torch.no_grad():
                    policy, value = net(torch.from_numpy(planes).view(1, 3, 6, 7))
                self.known[key] = policy[0].tolist(), value.item()
            return self.known[key]

        def evaluate(self, state: Any) -> Any:
            return np.array([1, -1]) * self._run(state)[1]

        def prior(self, state: Any) -> Any:
            policy = self._run(state)[0]
            return [(action, policy[action]) for action in state.legal_actions()]

    game = pyspiel.load_game("connect_four")
    bot = mcts.MCTSBot(game, 1.6, SIMULATIONS, Evaluator(), child_selection_fn=mcts.SearchNode.puct_value)
    return lambda: bot.step(game.new_initial_state())


def speed(_: Path) -> dict[str, Any]:
    """Simulations from the empty board, on one thread."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    net, rounds = SmallNet().eval(), []
    player = make_player(net, observation="three_planes", iterations=SIMULATIONS)
    for _round in range(12):
        theirs, SmallNet.seconds, start = _openspiel_bot(net), 0.0, perf_counter()
        player({"board": [0] * 42})
        ours, inside, start = perf_counter() - start, SmallNet.seconds, perf_counter()
        theirs()
        rounds.append(
            (player.report.iterations / ours, SIMULATIONS / (perf_counter() - start), inside / ours)
        )
    rounds = rounds[1:]
    return {
        "per_second": round(statistics.median(ours for ours, _, _ in rounds)),
        "openspiel_per_second": round(statistics.median(theirs for _, theirs, _ in rounds)),
        "ratio": round(statistics.median(ours / theirs for ours, theirs, _ in rounds), 1),
        "share_in_the_network": round(statistics.median(share for *_, share in rounds), 2),
    }


def alphazero(folder: Path) -> dict[str, Any]:
    """examples/alphazero.py as it stands. Its own matches have the seed of the run."""
    command = [sys.executable, EXAMPLES / "alphazero.py", "--seed=7"]
    lines = subprocess.run(
        command, cwd=folder, check=True, capture_output=True, text=True
    ).stdout.splitlines()
    return {"untrained": lines[0], "self_play": lines[-2].strip(), "trained": lines[-1]}


def guard(_: Path) -> dict[str, Any]:
    """Random moves under the solver's guard, on the whole suite, at Kaggle's clock."""
    graded = grade("random:guard=solver", peers=False, workers=1, overage=60)
    return {"positions": graded.positions, "good": graded.good, "guard": graded.guard}


if __name__ == "__main__":
    run(__doc__, speed, alphazero, guard, takes="folder")
