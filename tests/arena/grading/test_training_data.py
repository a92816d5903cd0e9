import os
import random

import gymnasium
import numpy as np
import pytest
import torch

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_arena import SolvedPositions, grade, solved_positions
from connectx_arena.positions import suite_for
from connectx_players import make_player
from support import ROOT, bitbully_scores, sign


@pytest.fixture(scope="module")
def data():
    return solved_positions(300, seed=1, workers=1)


def test_the_values_are_bitbullys_and_the_positions_differ(data):
    games = [Game.from_moves(moves) for moves in data.moves]
    assert len({tuple(game.stones) for game in games}) == len(data) == 300
    for game, mask, values in list(zip(games, data.action_masks, data.action_values, strict=True))[:80]:
        scores = bitbully_scores(game)
        assert np.flatnonzero(mask).tolist() == sorted(scores)
        assert values.tolist() == [sign(scores.get(action, -1)) for action in range(7)]


@pytest.mark.parametrize("view", ["channels_last", "channels_first", "flat", "threats"])
def test_the_observations_are_the_envs(view):
    data = solved_positions(10, plies=(20, 25), observation=view, workers=1)
    env = gymnasium.make("connectx_envs:ConnectFour-v0", opponent=None, observation=view)
    for moves, observation in zip(data.moves, data.observations, strict=True):
        env.reset()
        assert 20 <= len(moves) <= 25
        assert np.array_equal([env.step(int(move) - 1)[0] for move in moves][-1], observation)


def test_none_is_from_the_grading_suite_or_mirrors_it():
    suite = [question.game for question in suite_for(STANDARD, 1000) if question.game.ply <= 3]
    found = {tuple(Game.from_moves(each).stones) for each in solved_positions(150, plies=(0, 3)).moves}
    assert suite and not found & {tuple(each.stones) for game in suite for each in (game, game.mirrored())}


def test_the_seed_alone_decides_the_positions(data):
    assert solved_positions(300, seed=1, workers=2).moves == data.moves
    assert solved_positions(20, seed=2, workers=1).moves != data.moves[:20]


def test_they_are_saved_and_loaded_in_any_view(data, tmp_path):
    data.save(path := tmp_path / "solved.npz")
    loaded = SolvedPositions.load(path)
    assert all(np.array_equal(value, vars(loaded)[name]) for name, value in vars(data).items())
    assert SolvedPositions.load(path, "flat").observations.shape == (300, 42)
    for damaged in (b"", b"hello", path.read_bytes()[:-50]):
        (tmp_path / "damaged.npz").write_bytes(damaged)
        with pytest.raises(ConnectXError, match="damaged"):
            SolvedPositions.load(tmp_path / "damaged.npz")


def test_a_file_of_version_1_opens():
    data = SolvedPositions.load(ROOT / "tests/data/solved-v1.npz")
    assert [Game.from_moves(moves).cells() for moves in data.moves] == data.boards.reshape(5, -1).tolist()


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (100, {"plies": (0, 2)}, "at most 64"),
        (60, {"plies": (0, 2)}, "only about"),
        (2000, {"rows": 3, "columns": 3, "inarow": 3}, "fewer"),
        (10, {"rows": 8, "columns": 9, "inarow": 5}, "out of the solver's reach"),
        (10, {"rows": 12, "columns": 12}, "128"),
        (10, {"plies": (9, 3)}, "most plies"),
        (2_000_000, {}, "1,000,000|1000000"),
    ],
)
def test_what_cannot_be_had_is_refused(count, options, cause):
    with pytest.raises(ConnectXError, match=cause):
        solved_positions(count, workers=1, **options)


def test_another_board_gives_its_own_shapes():
    data = solved_positions(50, rows=4, columns=5, inarow=3, workers=1)
    assert data.action_values.shape == (50, 5) and not Game.from_moves(data.moves[0], Geometry(4, 5, 3)).over


CALLS = []


class Net(torch.nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.layers = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Dropout(), torch.nn.Linear(42, 7))

    def forward(self, boards):
        CALLS.append((os.getpid(), len(boards)))
        return self.layers(boards)


def test_a_live_model_is_graded_here_in_one_batch_and_left_as_it_was():
    net = Net()
    CALLS.clear()
    before = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
    result = grade(net, observation="flat", peers=False)
    assert before == (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist())
    assert net.training and (os.getpid(), 1000) in CALLS and len(CALLS) < 10
    player, questions = make_player(net, observation="flat"), suite_for(STANDARD, 1000)
    scores = [
        each.move_scores[player({"board": each.game.cells(), "mark": each.game.mark})] for each in questions
    ]
    assert result.good == np.mean(
        [sign(score) == sign(each.score) for score, each in zip(scores, questions, strict=True)]
    )
    with torch.no_grad():
        net.layers[2].weight.neg_()
    assert grade(net, observation="flat", peers=False).good != result.good


def test_a_model_that_samples_gets_the_grade_of_its_seed():
    player = make_player(Net(), observation="flat", temperature=1.0)
    first, again, other = (grade(player, peers=False, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
