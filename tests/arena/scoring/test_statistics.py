import math
import random
from collections import Counter

import numpy as np
import pytest

from connectx_arena.scoring import Sprt, describe_elo, estimate
from connectx_arena.scoring.statistics import elo_of, score_of

SCORES = np.linspace(0, 1, 5)


@pytest.mark.parametrize("pairs", [5, 12, 50, 500])
@pytest.mark.parametrize(
    "chances",
    [
        (0.2, 0.1, 0.4, 0.1, 0.2),
        (0.02, 0.0, 0.9, 0.0, 0.08),
        (0.5, 0.0, 0.0, 0.0, 0.5),
        (0.0, 0.0, 0.05, 0.05, 0.9),
        (0.03, 0.0, 0.0, 0.0, 0.97),
        (0.05, 0.2, 0.35, 0.25, 0.15),
    ],
)
def test_the_interval_covers_the_true_score(chances, pairs):
    truth, samples = SCORES @ chances, np.random.default_rng(0).multinomial(pairs, chances, 4000)
    intervals = [estimate(list(zip(SCORES.tolist(), counts, strict=True)))[1] for counts in samples.tolist()]
    coverage = np.mean([low <= truth <= high for low, high in intervals])
    assert coverage > 0.93
    if pairs == 500 and 0.15 < chances[2] < 0.5:
        assert coverage < 0.965


def test_all_or_nothing_pairs_give_agresti_coulls_interval():
    # 81 of 263 has the Wilson interval 0.2553 to 0.3662, which Agresti and Coull's approximates.
    _, (low, high) = estimate([(1, 81), (0, 182)])
    assert (low, high) == pytest.approx((0.2553, 0.3662), abs=5e-4)


def test_a_clean_sweep_has_a_sensible_interval():
    _, (low, high) = estimate([(1, 12.5)])
    assert 0.7 < low < 0.87 and high == 1
    assert (elo_of(1), elo_of(0), elo_of(0.5)) == (math.inf, -math.inf, 0)
    assert elo_of(0.75) == pytest.approx(190.85, abs=0.01)


@pytest.mark.parametrize(("elo", "wrong"), [(0, "H1"), (30, "H0")])
def test_the_sequential_test_errs_about_as_often_as_it_says(elo, wrong):
    rng, test, verdicts = np.random.default_rng(1), Sprt(0, 30), []
    shift = score_of(elo) - 0.5
    for _ in range(600):
        pairs = Counter()
        for score in rng.choice(SCORES, 3000, p=(0.15 - shift, 0.15, 0.4, 0.15, 0.15 + shift)).tolist():
            pairs[score] += 1
            if verdict := test.verdict(pairs.items()):
                verdicts.append(verdict)
                break
    assert len(verdicts) == 600
    assert 0.015 < verdicts.count(wrong) / 600 < 0.075


def test_a_figure_that_rounds_to_zero_has_no_minus_sign():
    assert describe_elo(-0.07, (-6.9, -0.07)) == "+0 (-7 to +0)"


@pytest.mark.parametrize(("elo0", "elo1"), [(0, 100), (0, 400), (200, 400), (-100, 100), (300, 1000)])
@pytest.mark.parametrize("linked", [0.0, 1.0])
def test_the_sequential_test_keeps_its_promise_with_wide_bounds(elo0, elo1, linked):
    rng, test, runs = random.Random(2), Sprt(elo0, elo1), 800
    for elo, wrong in ((elo0, "H1"), (elo1, "H0")):
        errors = 0
        for _ in range(runs):
            pairs = Counter()
            while not (verdict := test.verdict(pairs.items())):
                first = rng.random() < score_of(elo)
                second = first if rng.random() < linked else rng.random() < score_of(elo)
                pairs[(first + second) / 2] += 1
            errors += verdict == wrong
        assert errors / runs < 0.05 + 2 * math.sqrt(0.05 * 0.95 / runs)
