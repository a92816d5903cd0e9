import itertools

import numpy as np
import pytest

from connectx_agent import ConnectXError
from connectx_agent.network import input_count, mirrored_inputs
from connectx_agent.rules import STANDARD, Game
from connectx_arena import evaluate
from connectx_players.making import make_player
from connectx_submission import build
from connectx_training import run, self_play, train
from connectx_training.checkpoint import load_checkpoint
from connectx_training.replay import ReplayBuffer
from support import connectx, python

BOARD = {"rows": 4, "columns": 5, "inarow": 4}


def test_self_play_gives_legal_games_that_follow_the_seed():
    games = self_play(120, iterations=30, seed=2, workers=1)
    assert all(map(np.array_equal, games, self_play(120, iterations=30, seed=2, workers=1)))
    assert np.allclose(games.policies.sum(axis=1), 1) and not games.policies[games.boards[:, 0] != 0].any()
    assert games.games.max() == 119 and np.corrcoef(games.values, games.outcomes)[0, 1] > 0.5
    for index in np.flatnonzero(games.games[1:] == games.games[:-1])[:200]:
        game, following = (
            Game.from_cells(games.boards[index].ravel().tolist()),
            games.boards[index + 1].ravel().tolist(),
        )
        assert following in [game.after(action).cells() for action in game.legal_actions()]
        assert games.outcomes[index] == -games.outcomes[index + 1]


def test_a_run_that_is_cut_off_resumes_learns_and_its_network_is_built(tmp_path, monkeypatch):
    """Its clock ticks four seconds each time that it is read, so that the run is the same on any machine."""
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    monkeypatch.setattr(run, "perf_counter", itertools.count(0, 4).__next__)
    path, settings = tmp_path / "a.cxnet", {"width": 128, "workers": 1, "iterations": 32, **BOARD}
    flags = ["train", "-o", path, *(f"--{name}={value}" for name, value in settings.items())]

    def cut_off(_):
        assert "another run" in connectx(*flags, fresh=True).stderr
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(path, on_round=cut_off, **settings)
    before = load_checkpoint(path).history
    assert connectx(*flags, "--minutes=0.8", "--plot", tmp_path / "a.png").returncode == 0
    after = load_checkpoint(path).history
    assert after[: len(before)] == before
    assert after[-1].value_loss + after[-1].policy_loss < after[0].value_loss + after[0].policy_loss
    assert EventAccumulator(f"{path}.run").Reload().Scalars("score against search")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ConnectXError, match=r"other settings \(rows 4"):
        train(path)

    player = f"learned:network={path},iterations=20"
    built = build(player, tmp_path / "out.py", check=False).path
    script = "import sys; sys.modules['numba'] = None; exec(open('out.py').read()); "
    printed = python(
        script + f"agent({{'board': [0] * 20}}, {BOARD}); print(agent.report.branches)", built.parent
    ).stdout
    (installed := make_player(player))({"board": [0] * 20}, BOARD)
    assert printed.strip() == str(installed.report.branches)
    assert evaluate(player, "random", games=20, workers=1, **BOARD).score > 0.7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rows": 12, "columns": 12}, "<= 128"),
        ({"minutes": 0}, "minutes"),
        ({"width": 200}, "multiple of 128"),
        ({}, "no run to resume"),
    ],
)
def test_bad_input_is_refused_and_a_file_is_left_alone(options, cause, tmp_path):
    (tmp_path / "a").write_text("mine")
    with pytest.raises(ConnectXError, match=cause):
        train(tmp_path / "a", **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_sparse_step_has_the_dense_gradient_and_keeps_the_units_in_mirrored_pairs():
    import torch

    from connectx_training.learner import Learner

    replay, rng = ReplayBuffer(STANDARD, 10_000), np.random.default_rng(0)
    replay.add(self_play(20, iterations=20, workers=1))
    inputs, policies, values = replay.sample(32, rng)
    dense = torch.zeros(64, 2 * input_count(STANDARD))
    for board, numbers in enumerate(np.split(inputs.by_board, inputs.board_starts[1:])):
        dense[board, numbers] = 1
    learner = Learner(STANDARD, 128, 0)
    first = learner.parameters[0].detach().clone().requires_grad_()
    outputs = learner._logits(dense @ first.flatten(0, 1))
    loss = torch.nn.functional.binary_cross_entropy_with_logits(outputs[:, 0], torch.tensor(values + 1) / 2)
    loss = loss + torch.nn.functional.cross_entropy(outputs[:, 1:], torch.tensor(policies).mT) / 2
    loss.backward()
    mirror = mirrored_inputs(STANDARD)
    for step in range(20):
        learner.step(inputs, policies, values, 0.01)
        if step == 0:
            shared = first.grad + first.grad[:, mirror].roll(64, 2)
            assert torch.allclose(learner.parameters[0].grad, shared, atol=1e-6)
    assert torch.equal(learner.parameters[0], learner.parameters[0][:, mirror].roll(64, 2))
    assert torch.equal(learner.parameters[2], learner.parameters[2].roll((32, 64), (1, 2)))
