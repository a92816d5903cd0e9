import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectx_agent import ConnectXError, agent, make_agent
from connectx_agent.jit import budget
from connectx_agent.kaggle import observe
from connectx_agent.kaggle.submitted import fallback_action
from connectx_agent.play import PRESETS, engine
from connectx_agent.play.clock import RESERVE, plan_move
from connectx_agent.rules import Game, Geometry
from connectx_players.making import make_player
from support import ask, geometries, random_position, seeds

WIN_IN_COLUMN_1 = Game.from_moves("121212")


@pytest.mark.parametrize("wrap", [dict, SimpleNamespace])
@pytest.mark.parametrize(
    "board", [list, tuple, np.array, lambda cells: np.array(cells, np.int8).reshape(6, 7)]
)
def test_any_form_of_observation_gets_a_built_in_int(wrap, board):
    action = agent(wrap(board=board(WIN_IN_COLUMN_1.cells())), wrap(rows=6, columns=7, inarow=4))
    assert type(action) is int
    assert action == agent.report.action == 0
    assert agent.__code__.co_argcount == 2


@given(geometries, seeds, st.sampled_from(["paper", "search", "tournament"]), st.sampled_from([1, 3, 200]))
def test_the_move_is_legal_on_any_board(geometry, seed, preset, iterations):
    game = random_position(geometry, seed)
    assert game.is_legal(ask(make_agent(preset, iterations=iterations, seed=seed), game))
    assert game.is_legal(fallback_action(observe(game), geometry._asdict()))


@pytest.mark.parametrize(
    ("observation", "configuration", "cause"),
    [
        ({}, {}, "no board"),
        ({"board": [0] * 41}, {}, "41 cells"),
        ({"board": "0" * 42}, {}, "list or an array"),
        ({"board": np.zeros((7, 6))}, {}, "shape"),
        ({"board": [0] * 41 + [3]}, {}, "holds 3"),
        ({"board": [1] + [0] * 41}, {}, "floating"),
        ({"board": [0] * 40 + [1, 1]}, {}, "stone count"),
        ({"board": [0] * 42, "mark": 2}, {}, "player 1's turn"),
        ({"board": WIN_IN_COLUMN_1.after(0).cells()}, {}, "player 1 has won"),
        ({"board": [1, 2]}, {"rows": 1, "columns": 2}, "full"),
        ({"board": []}, {"rows": 0}, "rows must be from 1 to 60"),
        ({"board": [0] * 42}, {"actTimeout": "2"}, "actTimeout"),
    ],
)
def test_an_impossible_position_names_its_cause(observation, configuration, cause):
    with pytest.raises(ConnectXError, match=cause):
        agent(observation, configuration)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_tree_is_kept_under_the_reply_and_nowhere_else(preset):
    player, start = make_agent(preset, iterations=3000, seed=1), Game.from_moves("17")

    def reused_at(follow):
        action = ask(player, start)
        assert player.report.reused_visits == 0
        ask(player, follow(action))
        return player.report.reused_visits

    assert 0 < reused_at(lambda action: start.after(action, 3)) < 3000
    assert reused_at(lambda action: start.after(action)) > 0
    assert reused_at(lambda action: start) == 0
    assert reused_at(lambda action: Game()) == 0
    assert reused_at(lambda action: start.after((action + 1) % 7, (action + 2) % 7)) == 0
    assert reused_at(lambda action: start.after(action, 3, 0, 0)) == 0
    assert preset == "learned" or reused_at(lambda action: Game(Geometry(6, 7, 5), [0, 6, action, 3])) == 0


@pytest.mark.parametrize("preset", PRESETS)
def test_the_same_seed_gives_the_same_game_whatever_was_played_before(preset):
    def self_play(player):
        game, reports = Game(), []
        while not game.over:
            game.play(ask(player, game))
            reports.append(player.report._replace(seconds=0))
        return reports

    player = make_agent(preset, iterations=1000, seed=5)
    assert self_play(player) == self_play(player) == self_play(make_agent(preset, iterations=1000, seed=5))
    if preset in ("paper", "search"):  # With a network nothing is left to chance.
        assert self_play(player) != self_play(make_agent(preset, iterations=1000, seed=6))


@pytest.mark.parametrize("preset", ["search", "tournament"])
@pytest.mark.parametrize(("moves", "actions"), [("121212", {0}), ("12121", {0}), ("4455", {2, 5})])
def test_on_the_clock_a_forced_move_or_quick_win_is_played_at_once(preset, moves, actions, monkeypatch):
    """The clock ticks at each reading, so a stall of the machine takes none of the move's time."""
    ticks = itertools.count(step=0.001)
    for module in (budget, engine):
        monkeypatch.setattr(module, "perf_counter", lambda: next(ticks))
    player = make_agent(preset, seed=1)
    assert ask(player, Game.from_moves(moves)) in actions
    assert player.report.iterations < 2000


@given(st.floats(0, 30), st.floats(0, 120), st.floats(0, 0.15))
def test_the_clock_keeps_its_reserve_even_if_every_move_overshoots_and_every_proof_fails(timeout, start, lag):
    overage = start
    for moves_left in range(21, 0, -1):
        plan = plan_move(timeout, overage, moves_left)
        spent = plan.seconds + plan.proof_overage + plan.search_overage + lag * min(timeout, 2)
        overage -= max(0.0, spent - timeout)
    assert overage >= min(start, RESERVE)


def test_the_clock_uses_most_of_a_move():
    assert 1.7 < plan_move(2, 60, 21).seconds < 1.9
    assert plan_move(2, 12, 21).proof_overage == 0
    assert plan_move(0, 60, 21).seconds > 0.5


@pytest.mark.parametrize("steps_per_second", [1e3, 1e7])
def test_a_time_budget_ends_on_time_at_any_speed(steps_per_second, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(budget, "perf_counter", lambda: now[0])
    allowance = budget.TimeBudget(1.0)
    while steps := allowance.next_slice():
        now[0] += steps / steps_per_second
        allowance.spend(steps)
    assert 1.0 <= now[0] < 1.01


def test_a_presets_coefficients_stay_with_its_own_criterion():
    def coefficients(name):
        options = make_player(name).engine_options
        return options.c_r, options.c_dw

    assert coefficients("search:criterion=dwc") == coefficients("search") == (0.1, 0.05)
    assert coefficients("search:criterion=log") == coefficients("search:scope=root") == (None, None)
    assert coefficients("search:pb=0.5") == (0.1, None)


def test_a_name_holds_any_option():
    options = make_player(
        "paper: criterion=dwc1+dwc2, iterations=5e4,rewards=(1,0,-10),recycle=false"
    ).engine_options
    assert (options.criterion, options.iterations, options.recycle) == ("dwc1+dwc2", 50_000, False)
    assert options.rewards == make_player("paper:rewards=1/0/-10").engine_options.rewards == (1, 0, -10)
    assert make_player("paper:criterion=none").engine_options.criterion == "none"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("papr", "unknown player"),
        ("missing.py", "cannot read"),
        ("random:seed=1", "no options"),
        ("paper:iteration=5", "did you mean iterations"),
        ("paper:iterations", "option=value"),
        ("paper:iterations=0", "from 1 to"),
        ("paper:iterations=2.5", "whole number"),
        ("paper:iterations=inf", "whole number"),
        ("paper:iterations=5,seconds=1", "not both"),
        ("paper:seed=1,seed=2", "twice"),
        ("paper:seconds=nan", "finite"),
        ("paper:criterion=xyz", "one of"),
        ("paper:pb=2", "at most 1"),
        ("paper:rewards=1/0", "three numbers"),
        ("paper:recycle=perhaps", "true or false"),
    ],
)
def test_a_bad_name_says_why(name, cause):
    with pytest.raises(ConnectXError, match=cause):
        make_player(name)
