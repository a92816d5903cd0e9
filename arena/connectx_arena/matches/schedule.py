"""Which games are still to be played, and when a pairing has had enough of them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from connectx_arena.matches.fixtures import GameRecord
from connectx_arena.matches.results import Result, Side, summarise
from connectx_arena.scoring import LLR_BOUND, Moments, Sprt

# Games in a row that only repeat earlier ones, after which a match stops. It waits longer for players that
# have been seen to vary.
_REPEATS, _REPEATS_OF_VARYING_PLAYERS = 30, 300
_GAMES_AT_A_TIME = 10  # Of one pairing, whose hosts then stay warm.


class Tally:
    """Games come in any order, but are judged strictly by number.

    Otherwise quick games would count first, and the end of a match would depend on the workers.
    """

    def __init__(self, sprt: Sprt | None) -> None:
        self.records: dict[int, GameRecord] = {}
        self._sprt, self._verdict, self._only_repeats = sprt, "", False
        self._judged, self._repeats = Moments(), 0
        self._games, self._starts = set[tuple[int, ...]](), set[tuple[int, ...]]()

    @property
    def is_over(self) -> bool:
        return bool(self._verdict) or self._only_repeats

    def _evidence(self) -> Moments:
        return self._judged.worth(len(self._games))

    def add(self, record: GameRecord) -> None:
        self.records[record.number] = record
        while not self.is_over:
            first = 2 * int(self._judged.weight)
            if first not in self.records or first + 1 not in self.records:
                return
            self._judge(self.records[first], self.records[first + 1])

    def _judge(self, *pair: GameRecord) -> None:
        for record in pair:
            self._repeats = self._repeats + 1 if record.key in self._games else 0
            self._games.add(record.key)
            self._starts.add(record.key[: 1 + record.opening])
        self._judged = self._judged.add((pair[0].score + pair[1].score) / 2)
        have_varied = len(self._games) > len(self._starts)
        self._only_repeats = self._repeats >= (_REPEATS_OF_VARYING_PLAYERS if have_varied else _REPEATS)
        if self._sprt:
            self._verdict = self._sprt.verdict(self._evidence()) or ""

    def result(self, player: Side, opponent: Side) -> Result:
        counted = 2 * self._judged.weight if self.is_over else math.inf
        records = [self.records[number] for number in sorted(self.records) if number < counted]
        test = None
        if self._sprt:
            llr, bounds = self._sprt.log_likelihood_ratio(self._evidence()), [-LLR_BOUND, LLR_BOUND]
            test = asdict(self._sprt) | {"llr": llr, "bounds": bounds, "verdict": self._verdict or None}
        return summarise(player, opponent, records, test, self._only_repeats)


class Schedule:
    """The pairings of a run, each as the places of its player and its opponent in the games file.

    The file names the lower place first, so a record may have to be turned round.
    """

    def __init__(self, pairings: Sequence[tuple[int, int]], games: int, sprt: Sprt | None) -> None:
        self._games, self._tallies = games, {pairing: Tally(sprt) for pairing in pairings}
        self._others = defaultdict[tuple[int, int], list[GameRecord]](list)  # Saved by earlier runs.
        self.done, self.total = 0, games * len(pairings)

    @property
    def is_over(self) -> bool:
        return all(tally.is_over for tally in self._tallies.values())

    def add(self, record: GameRecord) -> bool:
        """Take a game, and say whether it is one of this run's."""
        if record.pairing[::-1] in self._tallies:
            record = record._replace(pairing=record.pairing[::-1], number=record.number ^ 1)
        if record.pairing not in self._tallies:
            self._others[record.pairing].append(record)
        elif record.number < self._games:
            self._tallies[record.pairing].add(record)
            self.done += 1
            return True
        return False

    def unplayed(self) -> Iterator[tuple[tuple[int, int], int]]:
        """Yield pairings and numbers as the file has them, so that all pairings advance together."""
        for first in range(0, self._games, _GAMES_AT_A_TIME):
            for (player, opponent), tally in self._tallies.items():
                for number in range(first, min(first + _GAMES_AT_A_TIME, self._games)):
                    if number not in tally.records and not tally.is_over:
                        yield (
                            ((player, opponent), number)
                            if player < opponent
                            else ((opponent, player), number ^ 1)
                        )

    def results(self, sides: Mapping[int, Side]) -> list[Result]:
        own = [tally.result(sides[first], sides[second]) for (first, second), tally in self._tallies.items()]
        return own + [
            summarise(sides[first], sides[second], sorted(records, key=lambda record: record.number))
            for (first, second), records in sorted(self._others.items())
        ]
