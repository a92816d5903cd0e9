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
    Rung("random", -573),
    Rung("tactical:mistakes=0.9", -500),
    Rung("negamax:depth=1", -403),
    Rung("paper:iterations=10", -314),
    Rung("perfect:mistakes=0.6", -269),
    Rung("negamax:depth=2", -234),
    Rung("paper:iterations=30", -140),
    Rung("tactical", -69),
    Rung("perfect:mistakes=0.3", -39),
    Rung("negamax", 0),
    Rung("negamax:depth=6", 78),
    Rung("paper:iterations=100", 112),
    Rung("search:iterations=5", 115),
    Rung("perfect:mistakes=0.15", 201),
    Rung("alphabeta:depth=1,mistakes=0.1", 220),
    Rung("search:iterations=10", 290),
    Rung("alphabeta:depth=1", 311),
    Rung("paper:iterations=1000", 400),
    Rung("search:iterations=25", 410),
    Rung("alphabeta:depth=2", 482),
    Rung("alphabeta:depth=4", 522),
    Rung("search:iterations=100", 556),
    Rung("alphabeta:nodes=10000", 628),
    Rung("search:iterations=500", 690),
    Rung("perfect:mistakes=0.02", 720),
    Rung("alphabeta:nodes=10000,book=12", 740),
    Rung("search:iterations=1500", 761),
    Rung("perfect", 871),
)


def places_near(elo: float) -> list[int]:
    """Return the places in the ladder of the rungs around a rating, the nearest first."""
    by_distance = sorted(range(len(LADDER)), key=lambda place: abs(LADDER[place].elo - elo))
    return by_distance[:_RUNGS_NEAR]
