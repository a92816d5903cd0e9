"""Whether `rate` can be trusted: what its ratings predict, what its intervals cover, and how long it takes.

FOLDER holds agent files, for `predictions`.
"""

import itertools
import random
import time
from pathlib import Path
from typing import Any

import numpy as np

from connectx_arena import evaluate, rate
from connectx_arena.matches import Conditions, GameRecord
from connectx_arena.rating import LADDER, OPENING_PLIES
from connectx_arena.rating.climb import Climb
from connectx_arena.scoring import Meeting, fit_ratings
from connectx_arena.scoring.statistics import score_of
from harness import resumable_map, run

GAMES = 98  # Every opening from both sides.
SIMULATIONS = 500
SEEDS = 60


def _rated(file: Path) -> Any:
    rating = rate(file, minutes=10, workers=1, seed=1)
    return rating.elo, rating.elo_interval, rating.games


def _score(files: tuple[Path, Path]) -> float:
    return evaluate(*files, games=GAMES, openings=OPENING_PLIES, workers=1, seed=2).score


def predictions(folder: Path) -> dict[str, Any]:
    """How far the scores of a round robin lie from those that the players' ratings predict."""
    files = sorted(folder.glob("*.py"))
    ratings = resumable_map("predictions_ratings", _rated, files)
    pairings = list(itertools.combinations(range(len(files)), 2))
    scores = np.array(resumable_map("predictions", _score, list(itertools.combinations(files, 2))))

    def errors_of(elos: list[float]) -> dict[str, Any]:
        predicted = np.array([score_of(elos[one] - elos[other]) for one, other in pairings])
        errors = np.abs(predicted - scores)
        is_close = np.abs(predicted - 0.5) < 0.35
        return {
            "mean_error": errors.mean(),
            "largest_error": errors.max(),
            "close_matches": int(is_close.sum()),
            "mean_error_when_close": errors[is_close].mean(),
            "winners_named": int(np.sum((predicted > 0.5) == (scores > 0.5))),
        }

    meetings = [
        Meeting(*pairing, [(score, GAMES / 2)]) for pairing, score in zip(pairings, scores, strict=True)
    ]
    return {
        "ratings": {file.name: rating for file, rating in zip(files, ratings, strict=True)},
        "matches": len(pairings),
        "rate": errors_of([elo for elo, *_ in ratings]),
        "fitted_to_the_matches": errors_of([elo for elo, _ in fit_ratings(len(files), meetings)]),
    }


def _simulated(seed: int, most_pairs: int) -> tuple[bool, float]:
    """Rate a made-up player. Return whether the interval holds its true Elo, and half the interval's width.

    The model of the estimate is not quite true of it: it has draws, and each opening favours one side.
    """
    rng = random.Random(seed)
    true_elo = rng.uniform(LADDER[0].elo, LADDER[-1].elo)
    conditions = Conditions(seed=seed)
    climb = Climb(conditions.make_player("random"), conditions)
    for fixtures in climb.rounds(2):
        for fixture in fixtures:
            expected = score_of(true_elo - LADDER[fixture.pairing[1]].elo)
            room = min(expected, 1 - expected)
            advantage = room * random.Random(str(fixture.opening)).uniform(-0.5, 0.5)
            mark = 1 + fixture.number % 2
            expected += advantage if mark == 1 else -advantage
            draws = 0.3 * room
            [winner] = rng.choices(
                [mark, 0, 3 - mark], [expected - draws / 2, draws, 1 - expected - draws / 2]
            )
            record = GameRecord(fixture.pairing, fixture.number, 0, [], [], winner, None, [])
            climb.records[fixture.number] = record
        if len(climb.pairs()) >= most_pairs:
            break
    _, (low, high) = climb.estimate()
    return low <= true_elo <= high, (high - low) / 2


def coverage(_: Path) -> dict[str, Any]:
    """The share of intervals that hold the true Elo, in whole ratings and in those cut short."""
    figures = {}
    for name, most_pairs in {"8 games": 4, "32 games": 16, "whole": 1_000}.items():
        covered, margin = np.mean([_simulated(seed, most_pairs) for seed in range(SIMULATIONS)], axis=0)
        figures[name] = {"covered": covered, "margin": margin}
    return figures


def repeats(_: Path) -> dict[str, Any]:
    """The share of a real player's intervals that hold the mean of its ratings from many seeds."""
    figures = {}
    for name in "negamax:depth=3", "paper:iterations=70", "alphabeta:depth=3":
        ratings = [rate(name, seed=seed, workers=1, minutes=10) for seed in range(SEEDS)]
        elos = np.array([rating.elo for rating in ratings])
        covered = sum(low <= elos.mean() <= high for low, high in (each.elo_interval for each in ratings))
        figures[name] = {"mean": elos.mean(), "deviation": elos.std(), "covered": int(covered), "of": SEEDS}
    return figures


def live_networks(_: Path) -> dict[str, Any]:
    """The CPU seconds of rating a network on one thread, in its first call and in later ones."""
    import torch
    from torch import nn

    torch.set_num_threads(1)
    torch.manual_seed(0)
    figures = {}
    for layers in 0, 2, 6:
        sizes = [2] + [64] * layers
        body = [each for size in sizes[:-1] for each in (nn.Conv2d(size, 64, 3, padding=1), nn.ReLU())]
        net = nn.Sequential(*body, nn.Flatten(), nn.Linear(42 * sizes[-1], 7))
        seconds = []
        for seed in range(5):
            start = time.process_time()
            rate(net, observation="channels_first", seed=seed)
            seconds.append(round(time.process_time() - start, 2))
        figures[f"{layers} convolutions"] = seconds
    return figures


if __name__ == "__main__":
    run(__doc__, predictions, coverage, repeats, live_networks, takes="folder")
