"""A user's evaluation and rollout, against references that share nothing with the project."""

import math
import pickle
from collections import Counter
from functools import cache
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from connectx_agent import ConnectXError, make_agent
from connectx_agent.functions import EVALUATION, OwnFunction, make_position_function, try_function
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_arena import evaluate
from connectx_players import make_player
from support import ask, lines_of, random_position, seeds

BOARDS = [STANDARD, Geometry(4, 4, 3), Geometry(7, 9, 5), Geometry(13, 5, 4), Geometry(3, 12, 3)]
NOISE = np.random.default_rng(0).normal(size=(60, 60))
BY_STONES = [0.001, 1, 7.5, 30, 100, 300, 1000]
WIN = 1e18
LINES = cache(lines_of)


def threes(position):
    return position.own_windows[3] - 100 * position.other_windows[3]


def stones_worth(grid, row, column):
    return grid[row][column] * NOISE[row, column]


def everything(position):
    """It reads every field, and its values are seldom equal."""
    total = math.sqrt(position.ply) + 0.1 * position.inarow
    for row in range(position.rows):
        for column in range(position.columns):
            total += stones_worth(position.grid, row, column)
    for stones in range(position.inarow + 1):
        total += BY_STONES[stones % 7] * (position.own_windows[stones] - 0.7 * position.other_windows[stones])
    return total


def barely(position):
    """Only a comparison of all the digits tells its values apart."""
    return 1e9 + 1e-6 * everything(position)


def position_of(game):
    signs = [{0: 0, game.mark: 1}.get(cell, -1) for cell in game.cells()]
    windows = [[signs[cell] for cell in line] for line in LINES(game.geometry)]
    own = Counter(window.count(1) for window in windows if -1 not in window)
    other = Counter(window.count(-1) for window in windows if 1 not in window)
    grid = np.reshape(signs, game.geometry[:2])
    return SimpleNamespace(
        **game.geometry._asdict(), ply=game.ply, grid=grid, own_windows=own, other_windows=other
    )


def minimax(game, depth, evaluation):
    """A plain minimax, which at its horizon also sees a win in one and a loss in two."""
    if game.over:
        return -WIN if game.winner else 0
    if depth:
        return max(-minimax(game.after(action), depth - 1, evaluation) for action in game.legal_actions())
    if evaluation is None:
        return 0
    return minimax(game, 2, None) or evaluation(position_of(game))


@given(
    st.sampled_from(
        [
            *BOARDS,
            Geometry(12, 13, 5),
            Geometry(60, 2, 2),
            Geometry(1, 1, 1),
            Geometry(10, 11, 9),
            Geometry(3, 60, 3),
            Geometry(14, 11, 1),
        ]
    ),
    seeds,
)
def test_it_is_shown_the_position(geometry, seed):
    function = make_position_function(OwnFunction(everything, EVALUATION), geometry)
    for game in (random_position(geometry, seed + number) for number in range(3)):
        try_function(function, game.board(), 0)
        assert function.call[0].result == pytest.approx(everything(position_of(game)), abs=1e-9)


@settings(max_examples=30)
@given(st.sampled_from(BOARDS), seeds, st.integers(1, 3), st.sampled_from([threes, everything, barely]))
def test_at_a_fixed_depth_it_chooses_as_minimax_does(geometry, seed, depth, evaluation):
    depth = min(depth, 2) if geometry.cells > 42 else depth
    game = random_position(geometry, seed, seed % (geometry.cells // 3))
    values = {action: -minimax(game.after(action), depth - 1, evaluation) for action in game.legal_actions()}
    assume(max(values.values()) > -WIN)
    assert values[ask(make_player("alphabeta", evaluation=evaluation, depth=depth), game)] == max(
        values.values()
    )


@pytest.mark.parametrize("seed", range(4))
def test_also_where_its_table_comes_into_play(seed):
    game = random_position(Geometry(5, 4, 4), seed, 2)
    values = {action: -minimax(game.after(action), 4, everything) for action in game.legal_actions()}
    assert values[ask(make_player("alphabeta", evaluation=everything, depth=5), game)] == max(values.values())


def test_without_a_budget_it_goes_by_the_clock():
    player = make_player("alphabeta", evaluation=threes)
    assert player.allowance == (None, None) and player.compiled(STANDARD, 0) is None
    assert player.fitted(STANDARD, seconds=0.01).allowance.seconds == 0.01
    assert player({"board": [0] * 42, "remainingOverageTime": 0}, {"actTimeout": 0.2}) in range(7)


@pytest.mark.parametrize("geometry", [STANDARD, Geometry(8, 9, 5), Geometry(12, 13, 5)])
def test_the_search_turns_its_numbers_into_rewards(geometry):
    """With one visit each, a move's reward is that of its position, for the other player."""
    game = Game(geometry, [3, 2])
    player = make_agent(
        "paper", evaluation=everything, scale=4, criterion="none", iterations=geometry.columns
    )
    ask(player, game)
    values = [everything(position_of(game.after(action))) for action in range(geometry.columns)]
    rewards = [0.5 - 0.5 * value / (abs(value) + 4) for value in values]
    assert [branch.mean_reward for branch in player.report.branches] == pytest.approx(rewards)


def test_by_default_the_size_of_its_numbers_does_not_matter():
    def branches(evaluation):
        player = make_agent("search", evaluation=evaluation, iterations=2000, seed=1)
        ask(player, Game.from_moves("44"))
        return player.report.branches

    assert branches(lambda position: 1024 * everything(position)) == branches(everything) != branches(threes)


def test_tournament_takes_it_in_place_of_its_network():
    assert make_agent("tournament", evaluation=threes).engine_options.network is None


@pytest.mark.parametrize(
    ("geometry", "prove"),
    [(Geometry(3, 3, 3), False), (Geometry(3, 3, 3), True), (Geometry(60, 3, 2), False)],
)
def test_a_rollout_draws_each_move_by_its_weight(geometry, prove):
    """With one visit each, a move's mean reward over many seeds is that of the weighted game."""

    def rollout(position, action):
        return (0, 1, 4)[action] + position.ply % 2

    def sensible(game):
        actions = game.legal_actions()
        wins = [action for action in actions if game.after(action).winner]
        return wins or [action for action in actions if minimax(game.after(action), 1, None) < WIN] or actions

    def reward(game):
        if game.over or game.ply == 10:  # On the tall board, next to no game lasts as long.
            return (0.5, 1, 0)[game.winner]
        actions = sensible(game) if prove else game.legal_actions()
        weights = [rollout(game, action) or 1e-9 for action in actions]
        return np.average([reward(game.after(action)) for action in actions], weights=weights)

    player = make_player("paper", rollout=rollout, criterion="none", iterations=3, recycle=False, prove=prove)
    rewards = []
    for seed in range(2000):
        player.choose(Game(geometry), [2 * seed + 1 << 40 | 1], player.start_game())
        rewards.append([branch.mean_reward for branch in player.report.branches])
    expected = [reward(Game(geometry, [action])) for action in range(3)]
    assert np.mean(rewards, axis=0) == pytest.approx(expected, abs=0.035)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("alphabeta", {"evaluation": everything, "depth": 3}),
        ("search", {"evaluation": everything, "iterations": 50}),
        ("search", {"rollout": lambda position, action: 1 + action, "iterations": 50}),
    ],
)
def test_the_vector_env_runs_it_compiled_and_as_the_single_env_does(name, options):
    player = pickle.loads(pickle.dumps(make_player(name, **options)))
    vector = gymnasium.make_vec("connectx_envs:ConnectFour-v0", 1, opponent=player, openings=2)
    single = gymnasium.make("connectx_envs:ConnectFour-v0", opponent=player, openings=2)
    assert player.compiled(STANDARD, 0)
    for seed in range(3):
        (seen, info), over = single.reset(seed=seed), False
        assert np.array_equal(vector.reset(seed=seed)[0][0], seen)
        while not over:
            action = int(np.flatnonzero(info["action_mask"])[seed % 2 - 1])
            seen, _, over, _, info = single.step(action)
            assert np.array_equal(vector.step([action])[0][0], seen)


@pytest.mark.parametrize(
    "name", ["alphabeta:depth=2", "search:iterations=200", "search:iterations=5000,threads=2"]
)
def test_a_good_evaluation_beats_its_opposite(name):
    def good(position):
        return 5 * position.own_windows[3] + position.own_windows[2] - 5 * position.other_windows[3]

    players = [make_player(name, evaluation=each) for each in (good, lambda position: -good(position))]
    assert evaluate(*players, games=20, openings=2, workers=1).score > 0.7


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("learned", {"evaluation": threes}, "a network judges"),
        ("search", {"evaluation": threes, "rollout": lambda position, action: 1}, "not both"),
        ("search:rollout=random", {"evaluation": threes}, "takes the place of rollouts"),
        ("search:scale=3", {}, "no evaluation"),
        ("alphabeta:style=2", {"evaluation": threes}, "style can have no effect"),
        ("alphabeta:WEIGHT=2", {"evaluation": threes}, "not 'WEIGHT'"),
        ("alphabeta:evaluation=threes", {}, "plain function or a .py file"),
        ("alphabeta", {"rollout": threes}, "not 'rollout'"),
        ("search", {"rollout": threes}, r"must take \(position, action\)"),
    ],
)
def test_options_that_do_not_go_together_are_refused(name, options, cause):
    with pytest.raises(ConnectXError, match=cause):
        make_player(name, **options)
