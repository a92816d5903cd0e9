"""Which games a player is to play against the ladder, and what the finished ones say of it."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from statistics import fmean

from connectx_arena.aliases import Interval
from connectx_arena.matches import Conditions, Fixture, GameRecord
from connectx_arena.positions import make_openings
from connectx_arena.rating.estimate import MARGIN, MIDDLE, estimate_elo
from connectx_arena.rating.ladder import LADDER, OPENING_PLIES, places_near
from connectx_arena.rating.results import RungScore
from connectx_players.toolkit import ToolkitPlayer

_MOST_PAIRS = 300  # Far beyond an end of the ladder, the interval would never get narrow enough.
_PAIRS_AT_A_GUESS = 100
_LARGEST_ROUND = 32
_PLAYER = len(LADDER)  # The player's place in a pairing. A rung has its place in the ladder.


class Climb:
    """A player's games against the ladder, in rounds of colour-swapped pairs.

    A round depends only on the whole rounds before it, so the games do not depend on the workers.

    Attributes:
        records: The finished games by their numbers, which the caller adds.
        pairs_needed: How many pairs it expects to take in all.
    """

    def __init__(self, player: ToolkitPlayer, conditions: Conditions) -> None:
        self.records: dict[int, GameRecord] = {}
        self.pairs_needed = _PAIRS_AT_A_GUESS
        self._player = player
        self._conditions = conditions
        self._make_rung = cache(conditions.make_player)
        self._openings = make_openings(OPENING_PLIES, conditions.geometry, conditions.seed)
        self._pairs_by_place: Counter[int] = Counter()

    def rounds(self, smallest: int) -> Iterator[list[Fixture]]:
        """Yield the fixtures of each round. Rounds start at the `smallest` number of pairs, and grow."""
        elo = MIDDLE
        played = 0
        while played < self.pairs_needed:
            size = max(smallest, min(played, self.pairs_needed - played, _LARGEST_ROUND))
            yield [fixture for _ in range(size) for fixture in self._next_pair(elo)]
            played += size
            elo, (low, high) = self.estimate()
            too_wide_by = (high - low) / (2 * MARGIN)  # A width falls with the square root of the games.
            self.pairs_needed = min(math.ceil(played * too_wide_by**2), _MOST_PAIRS)

    def _next_pair(self, elo: float) -> list[Fixture]:
        """Return two games against the rung that the player has met least, of those near a rating."""
        place = min(places_near(elo), key=self._pairs_by_place.__getitem__)
        players = self._player, self._make_rung(LADDER[place].name)
        # Each rung goes through all the openings before it repeats one, and begins at another than the rest.
        opening = self._openings.for_pair(12 * place + self._pairs_by_place[place])
        first = 2 * self._pairs_by_place.total()
        self._pairs_by_place[place] += 1
        pairing = _PLAYER, place
        return [Fixture(pairing, number, players, self._conditions, opening) for number in (first, first + 1)]

    def pairs(self) -> list[tuple[int, float]]:
        """Return the rung's place and the player's score, for each pair of which both games have ended."""
        pairs = []
        for number, record in sorted(self.records.items()):
            if number % 2 == 0 and number + 1 in self.records:
                _, place = record.pairing
                pairs.append((place, (record.score + self.records[number + 1].score) / 2))
        return pairs

    def estimate(self) -> tuple[float, Interval]:
        """Return the player's Elo and its interval."""
        pairs = self.pairs()
        return estimate_elo([LADDER[place].elo for place, _ in pairs], [score for _, score in pairs])

    def rung_scores(self) -> list[RungScore]:
        """Return every rung, with the player's games and score against it."""
        pairs = self.pairs()
        rungs = []
        for place, rung in enumerate(LADDER):
            scores = [score for met, score in pairs if met == place]
            rungs.append(RungScore(*rung, 2 * len(scores), fmean(scores) if scores else None))
        return rungs
