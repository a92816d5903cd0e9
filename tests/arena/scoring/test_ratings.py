"""Ratings against OpenSpiel's, and the coverage of all intervals by simulation."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

from connectx_arena import Sprt
from connectx_arena.matches import GameRecord, Side
from connectx_arena.matches.schedule import Tally
from connectx_arena.scoring import Meeting, fit_ratings
from connectx_arena.scoring.statistics import score_of


def meetings_of(elos, pairs, rng, draws=0.0, luck=0.0):
    """`luck` is how often an opening decides both games of its pair, as far as the expected score allows."""
    for first, second in itertools.combinations(range(len(elos)), 2):
        expected = score_of(elos[first] - elos[second])
        drawn = draws * 2 * min(expected, 1 - expected)
        chances = rng.random((pairs, 2))
        chances[:, 1] = np.where(rng.random(pairs) < luck, 1 - chances[:, 0], chances[:, 1])
        scores = (chances < expected - drawn / 2) * 0.5 + (chances < expected + drawn / 2) * 0.5
        yield Meeting(first, second, Counter(scores.mean(axis=1).tolist()).items())


def test_the_ratings_are_those_of_an_independent_fit():
    elo = pytest.importorskip("pyspiel").elo
    meetings = list(meetings_of([0, 120, -200, 40, 310], 300, np.random.default_rng(0)))
    wins = np.zeros((5, 5), int)
    for first, second, pairs in meetings:
        wins[first, second] = sum(2 * score * count for score, count in pairs)
        wins[second, first] = 600 - wins[first, second]
    theirs = np.array(elo.compute_ratings_from_matrices(wins.tolist()))
    assert [elo for elo, _ in fit_ratings(5, meetings)] == pytest.approx(theirs - theirs.mean(), abs=0.5)


@pytest.mark.parametrize(
    ("players", "pairs", "draws", "luck"), [(3, 5, 0, 0), (6, 10, 0.3, 0), (5, 50, 0.1, 0.6)]
)
def test_the_ratings_intervals_cover(players, pairs, draws, luck):
    rng, covered = np.random.default_rng(1), []
    for _ in range(300):
        elos = rng.normal(0, 150, players)
        ratings = fit_ratings(players, list(meetings_of(elos, pairs, rng, draws, luck)))
        covered += [
            low <= true <= high for (_, (low, high)), true in zip(ratings, elos - elos.mean(), strict=True)
        ]
    assert 0.93 <= np.mean(covered) <= 0.99


def simulated(rng, score, openings, randomness, games, sprt=None):
    """Each start has one fixed game, which a share `randomness` of the games leave for a new one.

    Players that never vary are judged by how they would score over all conceivable openings.
    """
    fixed, tally = [rng.random() < score for _ in range(2 * openings)], Tally(sprt)
    for number in itertools.takewhile(lambda _: not tally.is_over, range(games)):
        strays, opening = rng.random() < randomness, number // 2 % openings
        won = rng.random() < score if strays else fixed[number % len(fixed)]
        winner = 1 + (number + (not won)) % 2
        tally.add(GameRecord((0, 1), number, 1, [opening, strays and number + 1], [], winner, None, ["", ""]))
    truth = (1 - randomness) * np.mean(fixed) + randomness * score if randomness else score
    return tally.result(Side("a", None), Side("b", None)), truth


@pytest.mark.parametrize(("openings", "randomness"), [(1, 0), (7, 0), (49, 0), (49, 0.2), (1, 1)])
def test_a_scores_interval_covers_whether_the_players_are_random_or_not(openings, randomness):
    rng = random.Random(0)
    matches = [simulated(rng, 0.6, openings, randomness, 200) for _ in range(400)]
    assert (
        np.mean([each.score_interval[0] <= truth <= each.score_interval[1] for each, truth in matches])
        >= 0.93
    )


@pytest.mark.parametrize(("openings", "randomness"), [(1, 0), (49, 0), (49, 0.2), (1, 1)])
def test_repeats_do_not_mislead_the_sequential_test(openings, randomness):
    rng = random.Random(0)
    matches = [simulated(rng, 0.5, openings, randomness, 1000, Sprt(0, 60)) for _ in range(200)]
    assert np.mean([each.sprt["verdict"] == "H1" and truth <= 0.5 for each, truth in matches]) <= 0.075
