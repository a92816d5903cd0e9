"""The ladder: our own players, called *rungs*, with the ratings that define the scale.

The ratings come from one league on Kaggle's board, which `benchmarks/ladder.py` repeats. They only hold while
the rungs keep their moves, so no rung uses a network, and a test pins their seeded games.
"""

from typing import NamedTuple

OPENING_PLIES = 2  # Each pair of games begins with so many random moves, so that games differ.
_RUNGS_NEAR = 8  # So many always include several kinds of player, and no one habit is rewarded.


class Rung(NamedTuple):
    name: str
    elo: int


LADDER = (
    Rung("random", -526),
    Rung("tactical:mistakes=0.9", -465),
    Rung("negamax:depth=1", -347),
    Rung("paper:iterations=10", -282),
    Rung("perfect:mistakes=0.6", -251),
    Rung("negamax:depth=2", -194),
    Rung("paper:iterations=30", -105),
    Rung("tactical", -59),
    Rung("perfect:mistakes=0.3", -14),
    Rung("negamax", 0),
    Rung("negamax:depth=6", 91),
    Rung("search:iterations=5", 108),
    Rung("paper:iterations=100", 123),
    Rung("perfect:mistakes=0.15", 200),
    Rung("alphabeta:depth=1,mistakes=0.1", 223),
    Rung("search:iterations=10", 286),
    Rung("alphabeta:depth=1", 328),
    Rung("paper:iterations=1000", 426),
    Rung("search:iterations=25", 435),
    Rung("alphabeta:depth=2", 552),
    Rung("alphabeta:depth=4", 590),
    Rung("search:iterations=100", 636),
    Rung("alphabeta:nodes=10000", 720),
    Rung("search:iterations=500", 810),
    Rung("perfect:mistakes=0.02", 848),
    Rung("alphabeta:nodes=10000,book=12", 860),
    Rung("search:iterations=1500", 861),
    Rung("perfect", 955),
)


def places_near(elo: float) -> list[int]:
    """Return the places in the ladder of the rungs around a rating, the nearest first."""
    by_distance = sorted(range(len(LADDER)), key=lambda place: abs(LADDER[place].elo - elo))
    return by_distance[:_RUNGS_NEAR]
