"""The one `ask`, in each of its three ways."""

import os

import pytest
import torch

from connectx_agent.rules import Game
from connectx_players import make_player
from connectx_players.hosting import Limits, PlayerSession, ask, close_idle_hosts

LINE = [Game.from_moves("44535212"[:ply]) for ply in range(9)]


def answers(player, positions=LINE, **options):
    try:
        return list(ask(make_player(player), positions, range(len(positions)), Limits(), **options))
    finally:
        close_idle_hosts()


def test_one_of_ours_answers_the_positions_of_one_game_without_its_earlier_trees():
    player, game = make_player("search:iterations=300"), Game()
    positions = [game]
    for seed in range(4):  # Each follows from the move that it will choose in the one before.
        [answer] = ask(player, positions[-1:], [seed], Limits())
        positions.append(positions[-1].after(answer.action))
    assert [each.remarks["search"].reused_visits for each in answers(player, positions)] == [0] * 5


@pytest.mark.slow
def test_a_users_code_runs_in_a_host_and_each_failure_has_its_cause():
    here = os.getpid()

    def agent(observation):
        return [int(os.getpid() == here), 7, "3"][observation.step] if observation.step < 3 else 1 / 0

    elsewhere, too_far, text, crash = answers(agent, LINE[:4])
    assert (elsewhere.action, elsewhere.failure) == (0, None)
    assert too_far.failure == "invalid: answered 7, but there is no such column"
    assert (text.cause, text.action, crash.cause) == ("invalid", -1, "error")


TRACKER = """
turns = []
def act(obs):
    turns.append(obs.step)
    assert turns == list(range(obs.step % 2, obs.step + 1, 2))
    return len(turns)
"""


@pytest.mark.slow
def test_the_history_is_shown_when_it_is_asked_for(tmp_path):
    (tmp_path / "a.py").write_text(TRACKER)
    for history, expected in (
        ("never", [(1, False), (-1, False)]),
        ("after a failure", [(1, False), (3, True)]),
        ("always", [(1, True), (3, True)]),
    ):
        given = answers(tmp_path / "a.py", [LINE[1], LINE[5]], history=history)
        assert [(each.action, each.saw_history) for each in given] == expected
    with PlayerSession(make_player(tmp_path / "a.py"), Limits()) as session:
        given = [session.ask(LINE[ply]) for ply in (0, 2, 7)]
    close_idle_hosts()
    assert [(each.action, each.saw_history) for each in given] == [(1, False), (2, False), (4, True)]


def test_a_saved_model_answers_in_one_batch_as_it_does_one_by_one(tmp_path, monkeypatch):
    torch.manual_seed(0)
    torch.save(torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(42, 7)), tmp_path / "net.pt")
    player = make_player(tmp_path / "net.pt", observation="flat")
    one_by_one = [player({"board": game.cells(), "mark": game.mark}) for game in LINE]
    monkeypatch.setattr("connectx_players.hosting.asking.take_seat", pytest.fail)
    assert [each.action for each in answers(player)] == one_by_one and len(set(one_by_one)) > 1
