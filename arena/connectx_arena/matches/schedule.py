"""Which games are still to be played, and when a pairing has had enough of them.

A `Schedule` holds a `Tally` for each pairing of a run.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from time import monotonic

from connectx_arena.matches.fixtures import GameRecord, Pairing
from connectx_arena.matches.results import ONLY_REPEATS, Result, Side, summarise
from connectx_arena.scoring import LLR_BOUND, Scores, Sprt, discounted

_REPEATS = 30  # Games in a row that only repeat earlier ones, after which a match stops.
_REPEATS_OF_VARYING_PLAYERS = 300  # It waits longer once one opening has led to two different games.
_GAMES_AT_A_TIME = 10  # Of one pairing, whose hosts then stay warm.
_SHARE_OF_THE_REST = 0.5  # For one timed round, since games that were dealt may not have been played yet.


class Tally:
    """The games of one pairing. It `is_over` once its sequential test has a verdict, or they only repeat.

    Games come in any order, but are counted strictly by number. Otherwise quick games would count first, and
    the end of a match would depend on the workers.
    """

    def __init__(self, sprt: Sprt | None) -> None:
        self.records: dict[int, GameRecord] = {}
        self.is_over = False
        self._sprt = sprt
        self._counted = 0
        self._pair_scores: Counter[float] = Counter()
        self._distinct_games: set[object] = set()
        self._distinct_starts: set[object] = set()
        self._repeats_in_a_row = 0

    def add(self, record: GameRecord) -> None:
        """Take a game, and count each pair that is now due."""
        self.records[record.number] = record
        while not self.is_over and self._counted in self.records and self._counted + 1 in self.records:
            self._count(self.records[self._counted], self.records[self._counted + 1])

    def _count(self, first: GameRecord, second: GameRecord) -> None:
        """Count the two games of a pair, and see whether that ends the match."""
        for record in first, second:
            is_repeat = record.key in self._distinct_games
            self._repeats_in_a_row = self._repeats_in_a_row + 1 if is_repeat else 0
            self._distinct_games.add(record.key)
            self._distinct_starts.add(record.key[: 1 + record.opening])
        self._counted += 2
        self._pair_scores[(first.score + second.score) / 2] += 1
        has_verdict = self._sprt and self._sprt.verdict(self._evidence())
        self.is_over = bool(has_verdict) or self._only_repeats()

    def _evidence(self) -> Scores:
        return discounted(self._pair_scores.items(), len(self._distinct_games))

    def _only_repeats(self) -> bool:
        have_varied = len(self._distinct_games) > len(self._distinct_starts)
        return self._repeats_in_a_row >= (_REPEATS_OF_VARYING_PLAYERS if have_varied else _REPEATS)

    def result(self, player: Side, opponent: Side) -> Result:
        """Sum up its games. Those that came in beyond its end do not count."""
        numbers = range(self._counted) if self.is_over else sorted(self.records)
        test = None
        if self._sprt:
            test = asdict(self._sprt) | {
                "llr": self._sprt.log_likelihood_ratio(self._evidence()),
                "bounds": [-LLR_BOUND, LLR_BOUND],
                "verdict": self._sprt.verdict(self._evidence()),
            }
        notes = [ONLY_REPEATS] if self._only_repeats() else []
        return summarise(player, opponent, [self.records[number] for number in numbers], test, *notes)


class Schedule:
    """So many `games` for each of a run's pairings.

    Fixtures and games files name the lower place first, so a record may have to be turned round.
    """

    def __init__(self, pairings: Sequence[Pairing], games: int, sprt: Sprt | None) -> None:
        self.done = 0
        self.total = games * len(pairings)
        self._games = games
        self._tallies = {pairing: Tally(sprt) for pairing in pairings}
        self._of_other_runs: dict[Pairing, list[GameRecord]] = defaultdict(list)

    @property
    def is_over(self) -> bool:
        return all(tally.is_over for tally in self._tallies.values())

    def add(self, record: GameRecord) -> bool:
        """Take a game, and say whether it is one that this run needs."""
        if record.pairing[::-1] in self._tallies:
            record = record.turned_round()
        tally = self._tallies.get(record.pairing)
        if not tally:
            self._of_other_runs[record.pairing].append(record)
        elif record.number < self._games:
            tally.add(record)
            self.done += 1
            return True
        return False

    def missing(self) -> dict[Pairing, int]:
        """Count the games that each pairing may still need."""
        tallies = self._tallies.items()
        return {pairing: self._games - len(tally.records) for pairing, tally in tallies if not tally.is_over}

    def unplayed(self, seconds: float | None = None) -> Iterator[tuple[Pairing, int]]:
        """Yield the pairing and the number of each missing game, in rounds that give all pairings as many.

        With `seconds`, the rounds start small and grow, and shrink again so that the last ends in time.
        """
        start = monotonic()
        first = dealt = 0
        size = _GAMES_AT_A_TIME if seconds is None else 2
        while first < self._games and size > 0:
            for pairing, tally in self._tallies.items():
                for number in range(first, min(first + size, self._games)):
                    if number not in tally.records and not tally.is_over:
                        dealt += 1
                        yield (pairing, number) if pairing[0] < pairing[1] else (pairing[::-1], number ^ 1)
            first += size
            if seconds is not None and dealt:
                spent = monotonic() - start
                games_each = dealt / len(self._tallies)
                still_fit = games_each * (seconds - spent) / max(spent, 1e-6)
                size = 2 * math.floor(min(games_each + 1, _SHARE_OF_THE_REST * still_fit) / 2)

    def results(self, sides: Mapping[int, Side]) -> Iterator[Result]:
        """Yield the result of each of this run's pairings, and then of those that only earlier runs had."""
        for (player, opponent), tally in self._tallies.items():
            yield tally.result(sides[player], sides[opponent])
        for (player, opponent), records in sorted(self._of_other_runs.items()):
            yield summarise(sides[player], sides[opponent], sorted(records))
