"""Any network, any view, and the network inside our search."""

import runpy
import shutil
import sys
import types

import gymnasium
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn

from connectx_agent import ConnectXError
from connectx_agent.jit import StepBudget
from connectx_agent.kaggle import configure, observe
from connectx_agent.mcts import ModelSearch
from connectx_agent.play import PLAIN_PUCT, Engine, make_options
from connectx_agent.rules import STANDARD, Game
from connectx_arena.positions import notes_on, suite_for
from connectx_players.making import make_player
from connectx_players.views import View
from connectx_training import self_play
from support import ROOT, ask, bitbully_scores, connectx, python, random_position, seeds, sign

OWN = types.SimpleNamespace(**runpy.run_path(ROOT / "tests/data/own_net.py", run_name="own_net"))
GAMES = [random_position(STANDARD, seed, 9) for seed in range(12)]
NAMES = "model=net.Net,observation=net.encode"


@pytest.fixture
def net(tmp_path):
    shutil.copy(ROOT / "tests/data/own_net.py", tmp_path / "net.py")
    torch.manual_seed(0)
    return OWN.Net().eval()


def own_choice(net, game):
    scores = net(torch.tensor(OWN.encode(observe(game), configure(STANDARD)))[None])[1][0]
    return max(game.legal_actions(), key=lambda action: scores[action])


def whole(net, path):
    """Saved by a script, whose classes are those of `__main__`."""
    source = (path.parent / "net.py").read_text() + f"torch.manual_seed(0); torch.save(Net(), {str(path)!r})"
    python(source, fresh=False)


def checkpoint(net, path):
    weights = {f"module.{name}": value for name, value in net.state_dict().items()}
    torch.save({"loss": np.float64(1), "target": OWN.Net().state_dict(), "online": weights}, path)


@pytest.mark.parametrize(
    ("save", "note"),
    [
        (lambda net, path: torch.save(net.state_dict(), path), ""),
        (lambda net, path: torch.save(net.state_dict(), path, _use_new_zipfile_serialization=False), ""),
        (checkpoint, "its entry ['online']"),
        (whole, "ran its pickled code"),
        (lambda net, path: torch.jit.trace(net, torch.zeros(2, 3, 6, 7)).save(path), "TorchScript"),
    ],
)
def test_every_form_of_file_plays_as_the_network_does(save, note, net, tmp_path):
    save(net, tmp_path / "weights.pth")
    player = make_player(f"{tmp_path}/weights.pth:{NAMES}")
    assert [ask(player, game) for game in GAMES] == [own_choice(net, game) for game in GAMES]
    assert len(player.notes) == bool(note) and note in "".join(player.notes) and "net" not in sys.modules


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("observation=flat", "name their class"),
        ("model=net.Nte", "cannot get model"),
        (NAMES, "size mismatch"),
    ],
)
def test_weights_that_make_no_network_say_why(options, cause, net, tmp_path):
    torch.save(OWN.Net(5).state_dict(), tmp_path / "a.pth")
    with pytest.raises(ConnectXError, match=cause):
        make_player(f"{tmp_path}/a.pth:{options}")


@pytest.mark.slow
def test_one_name_is_built_without_pytorch_and_graded_and_played(net, tmp_path, light_install):
    torch.save(net.state_dict(), tmp_path / "weights.pth")
    name = f"weights.pth:{NAMES},guard=solver,iterations=200"
    done = connectx("build", name, cwd=tmp_path)
    assert "first: won" in done.stdout and done.stdout.endswith(
        "We know no reason for Kaggle to reject it.\n"
    )
    script = "import sys; sys.modules.update(torch=None, numba=None); exec(open('submission.py').read()); "
    printed = python(
        script + f"print([agent({{'board': board}}) for board in {[game.cells() for game in GAMES]}])",
        tmp_path,
    )
    player = make_player(f"{tmp_path}/{name}")
    assert (
        printed.stdout.strip() == str([ask(player, game) for game in GAMES])
        and "stood in" not in printed.stderr
    )
    assert "plays column" in connectx("play", name, "--seat=second", stdin=b"q\n", cwd=tmp_path).stdout
    assert (
        gymnasium.make_vec("connectx_envs:ConnectFour-v0", 2, opponent=player, seat="second")
        .reset()[0][:, 5, 3, 1]
        .all()
    )


class Knows(nn.Module):
    """Sees +1 and -1, and prefers the column of its own stones. `finish` makes the outputs."""

    def __init__(self, finish):
        super().__init__()
        self.unused, self.finish = nn.Linear(42, 1), finish

    def forward(self, seen):
        return self.finish(seen.reshape(-1, 6, 7).sum(1))


@pytest.mark.parametrize(
    "finish",
    [
        lambda counts: counts,
        lambda counts: {"value": counts[:, 0] * 0, "policy": counts.softmax(1)},
        lambda counts: counts.min(1).values / 9,  # A value alone: the other side's tallest column is bad.
        lambda counts: counts.view(7),  # For a batch of one only.
    ],
)
def test_any_kind_of_output_plays_alone_and_in_the_search(finish):
    game = Game.from_moves("616263")
    assert ask(make_player(Knows(finish), observation="signed"), Game.from_moves("6162")) == 5
    assert ask(make_player(Knows(finish), observation="signed", iterations=50), game) == 5


def test_a_wrong_guess_of_the_view_is_pointed_out_and_kept():
    """The network knows the best move of each position in the suite, but only as +1 and -1."""
    questions = suite_for(STANDARD, 1000)
    views = torch.tensor(
        np.array([View("signed", STANDARD).encode(each.game, each.game.mark).ravel() for each in questions])
    )
    scores = torch.tensor(
        [[-99.0 if score is None else score for score in each.move_scores] for each in questions]
    )
    net = Knows(None)
    net.forward = lambda seen: scores[torch.cdist(seen, views.float()).argmin(1)]
    guess, advice = notes_on(player := make_player(net), STANDARD)
    assert "as the view flat" in guess and "with observation=signed it makes 100%" in advice
    assert player.observer.view.layout == "flat" and not notes_on(
        make_player(net, observation="signed"), STANDARD
    )


def uniform(grids):
    return np.zeros((len(grids), 7)), np.zeros(len(grids))


@given(seeds, st.sampled_from(["none", "dwc", "auto", "log"]), st.sampled_from([300, 100_000]))
def test_batches_leave_no_virtual_loss_behind_and_keep_the_shape(seed, criterion, nodes):
    options = make_options("paper", iterations=400, criterion=criterion, max_nodes=nodes, seed=1)
    search, game = ModelSearch(options, STANDARD, uniform), random_position(STANDARD, seed, 2)
    search.move_to(game, 1)
    search.run(StepBudget(400))
    root, children = search.root(), search.children()
    assert root.visits == sum(child.visits for child in children) == 400
    assert root.size == 1 + sum(child.size for child in children) and root.width == sum(
        child.width for child in children
    )
    assert root.reward + sum(child.reward for child in children) == pytest.approx(400)


def test_the_search_batches_recycles_proves_and_follows_the_models_value():
    sizes = []

    def likes_the_left(grids):
        sizes.append(len(grids))
        lead = (grids[:, :, 0] == 1).sum(1) * np.where(np.count_nonzero(grids, axis=(1, 2)) % 2, -1, 1)
        return None, np.tanh(lead)

    engine = Engine(make_options("paper", **PLAIN_PUCT, iterations=2000), likes_the_left)
    assert engine.move(Game()).action == 0 and np.mean(sizes) > 16
    assert engine.move(Game.from_moves("11")).reused_visits > 0
    assert engine.move(Game.from_moves("4455"))[6:8] == ("win", "search")


def test_the_model_is_asked_once_for_a_position_in_each_move(monkeypatch):
    asked = []

    def by_the_board(grids):
        asked.extend(grid.tobytes() for grid in grids)
        return np.sin(grids.sum(1) + np.arange(7)), np.sin((grids * np.arange(7)).sum((1, 2))) / 9

    options = make_options("paper", **PLAIN_PUCT, iterations=1000, seed=1)
    engine, plain = Engine(options, by_the_board), ModelSearch(options, STANDARD, by_the_board)
    report = engine.move(Game())
    assert len(set(asked)) == len(asked) < 950
    first, asked[:] = list(asked), []
    engine.move(Game())
    assert asked == first

    monkeypatch.setattr(
        "connectx_agent.mcts.batches._Remembering.__call__", lambda _, boards: by_the_board(boards)
    )
    plain.move_to(Game(), 1)
    plain.run(StepBudget(1000))  # The same search, with every leaf sent to the model.
    assert len(set(asked[len(first) :])) < len(asked) - len(first)
    visits = {child.action: child.visits for child in plain.children()}
    assert visits == {branch.action: branch.visits for branch in report.branches}


def test_a_network_that_calls_view_still_searches():
    class Viewing(nn.Conv2d):
        def forward(self, planes):
            return super().forward(planes).view(len(planes), -1)[:, :7], torch.zeros(len(planes))

    player = make_player(Viewing(3, 4, 3, padding=1), observation="three_planes", iterations=2000)
    ask(player, Game())
    assert player.report.iterations > 500
    assert all(0 <= branch.mean_reward <= 1 for branch in player.report.branches)


def test_with_rollouts_the_search_beats_its_own_model(net):
    def share_of_good_moves(**options):
        player, good = make_player(net, observation=OWN.encode, **options), 0
        for game in (random_position(STANDARD, seed, 15) for seed in range(60)):
            scores = bitbully_scores(game)
            good += sign(scores[ask(player, game)]) == sign(max(scores.values()))
        return good / 60

    assert share_of_good_moves(iterations=200, value="rollouts", seed=1) > share_of_good_moves() + 0.3


def test_self_play_takes_a_model_and_batches_across_games(net):
    sizes = []
    net.register_forward_hook(lambda _, inputs, __: sizes.append(len(inputs[0])))
    games = self_play(20, net, observation=OWN.encode, iterations=16, seed=1)
    assert max(sizes) > 100 and games.games.max() == 19 and games.boards.shape[1:] == (6, 7)
    assert np.allclose(games.policies.sum(axis=1), 1) and not games.policies[games.boards[:, 0] != 0].any()
    last = np.flatnonzero(np.diff(games.games, append=20))
    assert set(games.outcomes[last]) <= {0, 1} and np.array_equal(
        games.values[last][games.outcomes[last] == 1] > 0.9, games.outcomes[last][games.outcomes[last] == 1]
    )


@pytest.mark.slow
def test_the_supervised_example_runs(tmp_path):
    script = f"""
import runpy, sys
sys.argv = ["", "--positions=60", "--epochs=1", "--games=2"]
runpy.run_path({str(ROOT / "examples/supervised.py")!r})["main"]()
"""
    assert "1,000 positions: good" in python(script, tmp_path, fresh=False).stdout


@pytest.mark.slow
def test_the_alphazero_example_runs(tmp_path):
    script = f"""
import runpy, sys
sys.argv = ["", "--minutes=0.0001", "--round=4", "--games=1"]
names = runpy.run_path({str(ROOT / "examples/alphazero.py")!r})
names["main"].__globals__["evaluate"] = lambda player, *_, **__: player({{"board": [0] * 42}})
names["main"]()
"""
    assert "Trained" in python(script, tmp_path, fresh=False).stdout and (tmp_path / "alphazero.pth").exists()
