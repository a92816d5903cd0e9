"""A user's subclass of Player, which has only `choose`, in each thing that takes a player."""

import pydoc

import gymnasium
import pytest

from connectx_agent import ConnectXError
from connectx_arena import evaluate, exploit, grade, round_robin, tune
from connectx_players import Player, make_player
from connectx_submission import build

pytestmark = pytest.mark.slow


def leftmost():
    class Leftmost(Player):
        def choose(self, game, rng, episode):
            return game.legal_actions()[0]

    return Leftmost()


def test_it_plays_matches_that_resume_and_a_league(tmp_path):
    match = {"games": 4, "openings": 2, "workers": 1, "out": tmp_path / "games.jsonl"}
    first = evaluate(leftmost(), "negamax", **match)
    assert first.losses == 4 and evaluate(leftmost(), "negamax", **match).records == first.records
    assert len(round_robin([leftmost(), "random", "tactical"], games=2, workers=1)) == 3


def test_it_is_graded_guarded_and_exploited():
    assert grade(leftmost(), limit=40, peers=False, workers=1).good < 0.7
    assert grade(make_player(leftmost(), guard="solver"), limit=10, peers=False, workers=1).good == 1
    assert exploit(leftmost(), minutes=0.02, workers=1).lines


def test_it_is_an_envs_opponent_and_one_to_tune_against():
    pytest.importorskip("optuna")
    env = gymnasium.make("connectx_envs:ConnectFour-v0", opponent=leftmost())
    env.reset(seed=0)
    assert env.step(3)[0][5, 0, 1] == 1
    assert tune("negamax", {"depth": (1, 3)}, against=[leftmost()], minutes=0.01, games=2, workers=1).best


def test_build_names_the_cure(tmp_path):
    with pytest.raises(ConnectXError, match="write it as a function"):
        build(leftmost(), tmp_path / "submission.py")


def test_help_shows_only_what_a_user_writes():
    text = pydoc.plain(pydoc.render_doc(Player))
    assert "choose(self" in text and "fitted" not in text
    assert {name for name in dir(Player) if name[0] != "_"} == {
        "name",
        "notes",
        "may_keep_state",
        "choose",
        "start_game",
    }
