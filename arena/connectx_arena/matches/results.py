"""The games of one pairing, summed up by `summarise` into a `Result`, and the report of that."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from connectx_arena.aliases import Counts, Interval, Json
from connectx_arena.display import Block, Displayed, Table
from connectx_arena.matches.fixtures import GameRecord
from connectx_arena.scoring import Scores, describe_elo, describe_score, discounted, elo_of, estimate
from connectx_players.guarding import guard_summary

_BUDGET_FACTOR = 1.5  # A player that takes so many times its budget, and the slack, is named.
_BUDGET_SLACK = 0.002
_REASONS_SHOWN = 5
_VARY = "Vary them with --openings balanced."
ONLY_REPEATS = f"The match was stopped, since its games only repeated earlier ones. {_VARY}"


@dataclass(frozen=True)
class Result(Displayed):
    """The outcome of a match, from the point of view of `player`. Print it, or let a notebook show it.

    Attributes:
        player: The first player's name. `opponent` is the other's.
        games: How many games count. `wins`, `draws` and `losses` add up to it.
        score: The share of the points, from 0 to 1, with a draw as half.
        score_interval: Its 95% interval, over pairs of games with the colours swapped. It is no narrower
            than the `distinct_games` allow.
        elo: The score as a difference in rating, with `elo_interval`. It is infinite after a clean sweep.
        by_seat: The wins, draws and losses when moving `"first"` and `"second"`.
        forfeits: For `"player"` and `"opponent"`, the games lost by each cause.
        records: Each game, with its `actions` and `seconds`.
    """

    player: str
    opponent: str
    games: int
    wins: int
    draws: int
    losses: int
    score: float
    score_interval: Interval
    elo: float
    elo_interval: Interval
    pairs: list[int]  # How many scored 0, 0.5, 1, 1.5 and 2 points.
    distinct_games: int
    by_seat: dict[str, Counts]
    forfeits: dict[str, Counts]  # This and the next three are by side: "player" and "opponent".
    forfeit_reasons: dict[str, Counts]
    move_seconds: dict[str, dict[str, float]]
    stderr: dict[str, str]  # The first thing that a side printed there.
    sprt: Json | None
    records: list[GameRecord] = field(repr=False)
    over_budget: tuple[str, ...] = ()  # A sentence on each player that took far longer than it was given.
    notes: tuple[str, ...] = ()  # A sentence on each choice or guess that went into the players.
    guard: dict[str, Counts] | None = None  # For a side with a guard, its moves by what that did.

    def to_json(self) -> Json:
        """Return what `connectx evaluate --json` prints. An infinite Elo is null there."""
        elo, *interval = (each if math.isfinite(each) else None for each in (self.elo, *self.elo_interval))
        values = vars(self) | {"elo": elo, "elo_interval": interval}
        del values["records"]
        return values

    def __str__(self) -> str:
        return ". ".join([self.headline, *(remark.rstrip(".") for remark in self.remarks)])

    @property
    def headline(self) -> str:
        """The players, the counts, the score and the Elo in one line."""
        counts = f"+{self.wins} ={self.draws} -{self.losses}"
        return f"{self.player} against {self.opponent}: {counts}, score {self.figures}"

    @property
    def figures(self) -> str:
        """The score and the Elo with their intervals."""
        score = describe_score(self.score, self.score_interval)
        return f"{score}, Elo {describe_elo(self.elo, self.elo_interval)}"

    @property
    def remarks(self) -> list[str]:
        """Sentences on all that a reader of the score should know."""
        remarks = list(self.notes)
        for side, reasons in self.forfeit_reasons.items():
            for reason, count in Counter(reasons).most_common(_REASONS_SHOWN):
                remarks.append(f"{getattr(self, side)} forfeited {count} by {reason}")
        for side, events in (self.guard or {}).items():
            remarks += guard_summary(getattr(self, side), events)
        return remarks + [f"{remark}." for remark in self.over_budget]

    def blocks(self) -> Iterator[Block]:
        yield f"{self.player} against {self.opponent}, {self.games} games"
        by_seat = [(f"moving {seat}", *counts.values()) for seat, counts in self.by_seat.items()]
        all_games = ("all games", self.wins, self.draws, self.losses)
        yield Table(("", "wins", "draws", "losses"), [all_games, *by_seat])
        yield f"Score {self.figures}"
        yield "The intervals are 95%, over colour-swapped pairs."
        rows = []
        for side, times in self.move_seconds.items():
            forfeits = ", ".join(f"{count} {cause}" for cause, count in self.forfeits[side].items())
            rows.append(
                (getattr(self, side), f"{times['mean']:.3f} s", f"{times['max']:.3f} s", forfeits or 0)
            )
        yield Table(("", "mean move time", "slowest move", "forfeits"), rows)
        yield from self.footnotes()

    def footnotes(self, prefix: str = "") -> Iterator[str]:
        """Yield the sentences that end a report. Those on the pairing as a whole begin with the `prefix`."""
        for side, stderr in self.stderr.items():
            if lines := stderr.strip().splitlines():
                yield f"{getattr(self, side)} printed to stderr: {lines[0]:.200}"
        yield from self.remarks
        was_stopped = ONLY_REPEATS in self.notes
        if 2 * self.distinct_games <= self.games:
            fact = f"Only {self.distinct_games} games differ, and the interval rests on those alone."
            yield prefix + fact if was_stopped else f"{prefix}{fact} {_VARY}"
        if test := self.sprt:
            verdicts = {
                "H1": f"{self.player} is stronger (a gain of {test['elo0']:g} Elo or less is rejected)",
                "H0": f"{self.player} does not gain {test['elo1']:g} Elo",
                None: "undecided" if was_stopped else "undecided; allow more --games",
            }
            verdict = verdicts[test["verdict"]]
            yield f"{prefix}SPRT after {self.games} games: {verdict}. LLR {test['llr']:+z.2f}."


class Side(NamedTuple):
    """What a result has to know of a player."""

    name: str
    budget: float | None = None  # Seconds a move.
    notes: tuple[str, ...] = ()


def summarise(
    player: Side, opponent: Side, records: list[GameRecord], sprt: Json | None = None, *notes: str
) -> Result:
    """Sum up the games of a pairing. `sprt` is the state of its sequential test, if it has one."""
    wins, draws, losses = _count_results(records).values()
    score = fmean(record.score for record in records)
    _, (low, high) = estimate(pair_scores(records))
    points = Counter(sum(pair) for pair in _pairs(records) if len(pair) == 2)

    turned = [record.turned_round() for record in records]
    own = _side_fields(records)
    other = _side_fields(turned)
    by_side: Json = {name: {"player": own[name], "opponent": other[name]} for name in own}
    by_side["guard"] = {side: events for side, events in by_side["guard"].items() if events}
    as_first = [record for record in records if record.player_mark == 1]
    as_second = [record for record in records if record.player_mark == 2]
    return Result(
        player=player.name,
        opponent=opponent.name,
        games=len(records),
        wins=wins,
        draws=draws,
        losses=losses,
        score=score,
        score_interval=(low, high),
        elo=elo_of(score),
        elo_interval=(elo_of(low), elo_of(high)),
        pairs=[points[halves / 2] for halves in range(5)],
        distinct_games=len({record.key for record in records}),
        by_seat={"first": _count_results(as_first), "second": _count_results(as_second)},
        sprt=sprt,
        records=records,
        over_budget=(*_over_budget(player, records), *_over_budget(opponent, turned)),
        notes=tuple(dict.fromkeys(player.notes + opponent.notes + notes)),
        **by_side,
    )


def _pairs(records: Sequence[GameRecord]) -> list[list[float]]:
    """Return the scores of each pair's games, of which one may be missing."""
    pairs = defaultdict(list)
    for record in records:
        pairs[record.number // 2].append(record.score)
    return list(pairs.values())


def pair_scores(records: Sequence[GameRecord]) -> Scores:
    """Return the score of each pair with its weight. A game whose partner is missing weighs half."""
    scores = [(sum(pair) / len(pair), len(pair) / 2) for pair in _pairs(records)]
    return discounted(scores, len({record.key for record in records}))


def _count_results(records: Sequence[GameRecord]) -> Counts:
    scores = Counter(record.score for record in records)
    return {"wins": scores[1], "draws": scores[0.5], "losses": scores[0]}


def _side_fields(records: Sequence[GameRecord]) -> dict[str, object]:
    """Return the first-named player's part of each field that a result has by side."""
    seconds = []
    forfeits = []
    stderr = ""
    guard: Counter[str] = Counter()
    for record in records:
        seat = record.player_mark - 1
        seconds += record.player_seconds
        stderr = stderr or record.stderr[seat]
        if record.player_forfeit:
            forfeits.append(record.player_forfeit)
        if record.guard:
            guard.update(record.guard[seat])
    times = seconds or [0.0]
    return {
        "forfeits": dict(Counter(each.cause for each in forfeits)),
        "forfeit_reasons": dict(Counter(f"{each.cause}: {each.detail}" for each in forfeits)),
        "move_seconds": {"moves": len(seconds), "mean": fmean(times), "max": max(times)},
        "stderr": stderr,
        "guard": dict(guard),
    }


def _over_budget(side: Side, records: Sequence[GameRecord]) -> Iterator[str]:
    """Yield a sentence if the first-named player took far too long. A first move pays for loading."""
    later_moves = [seconds for record in records for seconds in record.player_seconds[1:]]
    mean = fmean(later_moves or [0.0])
    if side.budget is not None and mean > _BUDGET_FACTOR * side.budget + _BUDGET_SLACK:
        yield f"{side.name} was over its budget: it took {mean:.3f} s a move, and was given {side.budget:g} s"
