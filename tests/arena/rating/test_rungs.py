import itertools
import zlib

import numpy as np
import pytest
from scipy.optimize import brentq

from connectx_agent.jit import derive_seed
from connectx_agent.rules import STANDARD, Game
from connectx_arena.rating import LADDER
from connectx_arena.rating.estimate import estimate_elo
from connectx_arena.rating.ladder import places_near
from connectx_arena.scoring.statistics import score_of
from connectx_players.hosting import Limits, take_seat
from connectx_players.making import player_on

# If one of these changes, the rung's rating no longer holds, and neither does any rating that a user has
# kept.
SIGNATURES = {
    "random": 627832734,
    "tactical:mistakes=0.9": 671991415,
    "negamax:depth=1": 2383728932,
    "paper:iterations=10": 1042271050,
    "perfect:mistakes=0.6": 2665493114,
    "negamax:depth=2": 1407586037,
    "paper:iterations=30": 1249915474,
    "tactical": 760941076,
    "perfect:mistakes=0.3": 1950593768,
    "negamax": 334336598,
    "negamax:depth=6": 4168377044,
    "search:iterations=5": 2469367262,
    "paper:iterations=100": 2642379475,
    "perfect:mistakes=0.15": 145815954,
    "alphabeta:depth=1,mistakes=0.1": 3367392779,
    "search:iterations=10": 1444076022,
    "alphabeta:depth=1": 1454050452,
    "paper:iterations=1000": 1169831076,
    "search:iterations=25": 3132783833,
    "alphabeta:depth=2": 843897434,
    "alphabeta:depth=4": 1335798936,
    "search:iterations=100": 1667780987,
    "alphabeta:nodes=10000": 1814095542,
    "search:iterations=500": 4088686382,
    "perfect:mistakes=0.02": 2421314534,
    "alphabeta:nodes=10000,book=12": 2112122898,
    "search:iterations=1500": 3752613374,
    "perfect": 3714826992,
}


def signature(name):
    """Hash the moves of a few seeded games of a rung against itself."""
    player, actions = player_on(STANDARD, name), []
    for seed, opening in enumerate([(0, 3), (3, 3), (5, 1), (2, 6)]):
        game = Game(STANDARD, opening)
        one, other = (take_seat(player, Limits(), derive_seed(seed, seat)) for seat in (0, 1))
        with one as first, other as second:
            while not game.over:
                game.play((first, second)[game.mark - 1].ask(game).action)
        actions += game.actions
    return zlib.crc32(bytes(actions))


def test_the_rungs_keep_their_moves():
    assert {rung.name: signature(rung.name) for rung in LADDER} == SIGNATURES


def test_the_ladder_runs_from_random_to_perfect_in_small_steps_of_several_kinds():
    assert (LADDER[0].name, dict(LADDER)["negamax"], LADDER[-1].name) == ("random", 0, "perfect")
    assert all(0 <= higher.elo - lower.elo <= 150 for lower, higher in itertools.pairwise(LADDER))
    for elo in range(-1000, 1500, 10):
        assert len({LADDER[place].name.partition(":")[0] for place in places_near(elo)}) >= 3


def test_the_estimate_is_the_rating_that_expects_the_points_scored():
    elos = [0] * 400 + [300] * 400
    scores = [1, 1, 1, 0.5] * 100 + [0, 0.5, 0.5, 0.75] * 100
    expected = brentq(lambda elo: sum(score_of(elo - each) for each in elos) - sum(scores), -999, 999)
    assert estimate_elo(elos, scores)[0] == pytest.approx(expected, abs=2)


@pytest.mark.parametrize(("pairs", "games_that_differ"), [(3, 2), (60, 2), (60, 1)])
def test_the_intervals_cover_the_truth_even_if_a_pairs_games_go_together(pairs, games_that_differ):
    rng, covered = np.random.default_rng(0), []
    for truth in rng.uniform(-500, 900, 300):
        elos = truth + rng.uniform(-200, 200, pairs)
        scores = rng.binomial(games_that_differ, [score_of(truth - elo) for elo in elos]) / games_that_differ
        _, (low, high) = estimate_elo(elos, scores)
        covered.append(low <= truth <= high)
    assert 0.91 < np.mean(covered) < 0.99


def test_a_clean_sweep_gives_a_finite_rating_with_a_wide_upper_side():
    elo, (low, high) = estimate_elo([800] * 20, [1] * 20)
    assert 1100 < low < elo < high < 3000 and high - elo > elo - low
