"""The kinds of opponents on Kaggle's ladder. One that proves its moves is left out, since nothing traps it.

`sight`, `repeated` and `taste` were fitted to the moves of independent searches in hundreds of positions.
`mistakes` and `intuition` were fitted to what plans then found.
"""

import math
from typing import Literal, NamedTuple

_BLUR = 1.5  # Plies over which sight fades.


class Imitation(NamedTuple):
    """The search of ours that stands in for a kind.

    Attributes:
        budget: In rollouts, nodes or iterations.
        trust: The most answers that it counts as, since it has faults of its own. Another network makes only
            half of our network's mistakes.
        asked_from: The first question that includes it. Only a position that stays promising gets that far.
    """

    search: Literal["rollouts", "alphabeta", "network"]
    budget: int
    trust: float
    asked_from: int = 0

    def has_more_to_say(self, questions: int) -> bool:
        """Say whether it is worth asking again, after so many questions about a position."""
        return questions - self.asked_from < 2 * self.trust


class Kind(NamedTuple):
    """A search of a certain strength. It takes over when the opponent's perfect book ends.

    Attributes:
        share: Of the opponents, weighted by what the second seat can gain against them.
        books: The lengths that its book may have, in plies.
        sight: Half the time, it sees an end that is so many plies away.
        like: The weaker kind whose moves say most about its own. With None, that is any sensible move.
        repeated: The share of that kind's mistakes that it also makes, where it cannot see the end.
        mistakes: How often it errs where it cannot see the end, in a usual position to which we have led it.
        taste: How often its choice among the good moves is its own, and not its imitation's.
        intuition: How far its mistakes follow the doubts of our network, from 0 to 1.
    """

    imitation: Imitation
    share: float
    books: tuple[int, ...]
    sight: float
    like: str | None
    repeated: float
    mistakes: float
    taste: float = 0.15
    intuition: float = 0.2

    def blindness(self, distance: int) -> float:
        """Return the chance that it does not see an end that is so many plies away."""
        return 1 / (1 + math.exp((self.sight - distance) / _BLUR))


KINDS = {
    "rollouts": Kind(
        Imitation("rollouts", 8_000, trust=4),
        share=0.18,
        books=(0, 8, 12),
        sight=20,
        like=None,
        repeated=0.35,
        mistakes=0.32,
    ),
    "shallow": Kind(
        Imitation("alphabeta", 20_000, trust=4),
        share=0.1,
        books=(0, 8, 12),
        sight=16,
        like=None,
        repeated=0.35,
        mistakes=0.3,
    ),
    "medium": Kind(
        Imitation("alphabeta", 150_000, trust=4, asked_from=1),
        share=0.03,
        books=(0, 8, 12),
        sight=22,
        like="shallow",
        repeated=0.7,
        mistakes=0.26,
    ),
    "deep": Kind(
        Imitation("alphabeta", 2_500_000, trust=3.5, asked_from=2),
        share=0.39,
        books=(10, 12, 14),
        sight=26,
        like="medium",
        repeated=0.7,
        mistakes=0.15,
        taste=0.3,
    ),
    "weak network": Kind(
        Imitation("network", 12, trust=1.2),
        share=0.01,
        books=(0, 12),
        sight=16,
        like="shallow",
        repeated=0.8,
        mistakes=0.22,
        taste=0.4,
        intuition=0.4,
    ),
    "medium network": Kind(
        Imitation("network", 80, trust=1.2),
        share=0.13,
        books=(0, 12),
        sight=17,
        like="weak network",
        repeated=0.5,
        mistakes=0.08,
        taste=0.4,
        intuition=0.6,
    ),
    "strong network": Kind(
        Imitation("network", 500, trust=1.2),
        share=0.16,
        books=(0, 12),
        sight=18,
        like="medium network",
        repeated=0.6,
        mistakes=0.04,
        taste=0.4,
        intuition=0.6,
    ),
}
