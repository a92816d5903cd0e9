"""The league that rates the rungs of the ladder, and checks of `rate` against it."""

from typing import Any

from connectx_arena import evaluate
from connectx_arena.matches.results import pair_scores
from connectx_arena.rating import LADDER, OPENING_PLIES
from connectx_arena.scoring import Meeting, fit_ratings
from harness import resumable_map, run

NAMES = [rung.name for rung in LADDER]
NEIGHBOURS = 5  # Each rung meets so many on either side, as a rated player meets those around it.
GAMES = 392  # All 49 openings four times, from both sides.


def _play(pairing: tuple[int, int]) -> Any:
    lower, higher = pairing
    seed = len(NAMES) * lower + higher
    result = evaluate(NAMES[lower], NAMES[higher], games=GAMES, openings=OPENING_PLIES, seed=seed, workers=1)
    return result.distinct_games, pair_scores(result.records)


def league() -> dict[str, Any]:
    """Each rung's Elo, with `negamax` at 0. The margin is that of its distance from the ladder's mean."""
    places = range(len(NAMES))
    pairings = [(lower, higher) for lower in places for higher in places if 0 < higher - lower <= NEIGHBOURS]
    played = resumable_map("league", _play, pairings)
    meetings = [Meeting(*pairing, pairs) for pairing, (_, pairs) in zip(pairings, played, strict=True)]
    ratings = dict(zip(NAMES, fit_ratings(len(NAMES), meetings), strict=True))
    zero, _ = ratings["negamax"]
    rungs = {
        name: {"elo": round(elo - zero), "margin": round(high - elo)}
        for name, (elo, (_, high)) in ratings.items()
    }
    return {"distinct_games": sum(games for games, _ in played), "rungs": rungs}


if __name__ == "__main__":
    run(__doc__, league)
