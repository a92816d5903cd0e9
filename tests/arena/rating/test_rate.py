import json
import os
import pickle
import random

import numpy as np
import pytest
import torch

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD, Game
from connectx_arena import Rating, rate
from connectx_arena.matches import Conditions, Fixture
from connectx_arena.rating import LADDER, RungScore
from connectx_arena.rating.batches import play_in_batches
from connectx_players import make_player
from support import ask, connectx

CALLS = []
NO_HURRY = {"minutes": 60, "workers": 1}


class Net(torch.nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.layers = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Dropout(), torch.nn.Linear(42, 7))

    def forward(self, boards):
        CALLS.append(os.getpid())
        return self.layers(boards)


def interrupt_at(games):
    def on_progress(done, total):
        if done == games:
            raise KeyboardInterrupt

    return on_progress


@pytest.mark.parametrize("name", ["random", "negamax", "search:iterations=25"])
def test_a_rung_gets_its_own_rating_from_the_rungs_near_it(name):
    rating = rate(name, **NO_HURRY)
    low, high = rating.elo_interval
    assert abs(rating.elo - dict(LADDER)[name]) < 80 and 85 < high - low <= 100 and not rating.stopped_by
    assert sum(rung.games for rung in rating.rungs) == rating.games
    assert sum(rung.games for rung in rating.rungs if abs(rung.elo - rating.elo) < 300) > rating.games / 2


@pytest.mark.slow
def test_the_seed_decides_the_rating_and_the_workers_do_not():
    alone, shared = (rate("tactical", minutes=60, workers=workers) for workers in (1, 2))
    assert alone == shared != rate("tactical", seed=1, **NO_HURRY)


def test_a_live_model_plays_here_in_batches_and_is_left_as_it_was():
    net = Net()
    CALLS.clear()
    before = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
    rating = rate(net, observation="flat", minutes=60)
    assert before == (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist())
    assert net.training and set(CALLS) == {os.getpid()} and len(CALLS) < rating.games
    assert rating.elo < -200 and rating == rate(net, observation="flat", minutes=60)


def test_games_in_batches_are_those_that_the_two_play_alone():
    players = make_player(Net(), observation="flat"), make_player("alphabeta:depth=2")
    fixtures = [Fixture((0, 1), number, players, Conditions(), [number // 2, 3]) for number in range(14)]
    for fixture, record in zip(fixtures, play_in_batches(fixtures), strict=True):
        game = Game(STANDARD, fixture.opening)
        while not game.over:
            game.play(ask(players[(game.ply + fixture.number) % 2], game))
        assert (record.actions, record.winner) == (game.actions, game.winner)


def test_it_gives_what_it_has_when_the_time_is_up_or_after_ctrl_c():
    late = rate("tactical", minutes=1e-9, workers=1)
    assert (late.games, late.stopped_by) == (2, "minutes") and "The time ran out" in str(late)
    interrupted = rate("tactical", on_progress=interrupt_at(21), **NO_HURRY)
    assert (interrupted.games, interrupted.stopped_by) == (20, "interrupt")


@pytest.mark.parametrize("is_a_model", [False, True])
def test_ctrl_c_goes_on_before_the_first_pair_and_in_a_training_loop(is_a_model):
    player = make_player(Net(), observation="flat") if is_a_model else "tactical"
    with pytest.raises(KeyboardInterrupt):
        rate(player, on_progress=interrupt_at(21 if is_a_model else 1), **NO_HURRY)


@pytest.mark.slow
def test_forfeits_are_losses_and_are_named():
    rating = rate(
        lambda observation: 3 if observation.step < 4 else 9, on_progress=interrupt_at(40), **NO_HURRY
    )
    assert rating.beyond == "bottom" and rating.next_to_beat == "random"
    assert "forfeited 40 by invalid: answered 9" in str(rating)


@pytest.mark.parametrize(
    ("player", "options", "cause"),
    [
        ("random", {"rows": 5}, "play a league"),
        ("random", {"openings": 4}, "leave out"),
        ("random", {"minutes": 0}, "minutes must be above 0"),
        ("random", {"minuts": 1}, "minutes"),
        (lambda observation: 1 / 0, {}, "never moved.*ZeroDivisionError"),
    ],
)
def test_what_cannot_be_rated_is_refused(player, options, cause):
    with pytest.raises(ConnectXError, match=cause):
        rate(player, workers=1, **options)


def rating_at(elo, name="mine"):
    rungs = [RungScore("random", -500, 0, None), RungScore("negamax", 0, 10, 0.7)]
    rungs += [RungScore("middle", 50, 10, 0.5), RungScore("perfect", 900, 0, None)]
    return Rating(name, elo, (elo - 50, elo + 50), 20, rungs)


@pytest.mark.parametrize(
    ("elo", "beyond", "next_to_beat", "row"),
    [
        (-600, "bottom", "random", 4),
        (-10, None, "middle", 3),
        (60, None, "perfect", 1),
        (950, "top", None, 0),
    ],
)
def test_the_report_places_the_player(elo, beyond, next_to_beat, row):
    rating = rating_at(elo)
    _, table, *_ = rating.blocks()
    assert (rating.beyond, rating.next_to_beat, table.highlighted) == (beyond, next_to_beat, [row])
    assert table.rows[row][1] == "> mine" and (f"beyond the {beyond}" in str(rating)) == bool(beyond)
    assert rating.plot().axes[0].get_yticklabels()[4 - row].get_text() == "mine"


def test_a_rating_pickles_and_its_name_stays_text(tmp_path):
    rating = rating_at(10.0, "<b>$\\x$\x1b")
    assert pickle.loads(pickle.dumps(rating)) == rating and b"connectx_arena.rating" not in pickle.dumps(
        rating
    )
    assert "<b>" not in rating._repr_html_()
    rating.plot().savefig(tmp_path / "rating.svg")


def test_the_command_prints_json_and_draws(tmp_path):
    done = connectx("rate", "search", "--minutes=1e-9", "--workers=1", "--json", "--plot=r.png", cwd=tmp_path)
    report = json.loads(done.stdout)
    assert report["elo_interval"][0] < report["elo"] < report["elo_interval"][1]
    assert report["player"] == "search at 1,000 iterations" and len(report["rungs"]) == len(LADDER)
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
