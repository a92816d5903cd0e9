"""Games summed up into the result of a pairing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from connectx_arena.display import Block, Displayed, Table
from connectx_arena.matches.fixtures import GameRecord
from connectx_arena.scoring import (
    Moments,
    describe_elo,
    describe_score,
    elo_of,
    pair_moments,
    score_interval,
)
from connectx_players.guarding import guard_summary

_BUDGET_FACTOR, _BUDGET_SLACK = 1.5, 0.002
_REASONS_SHOWN = 5
_VARY = "Vary them with --openings balanced."
_ONLY_REPEATS = f"The match was stopped, since its games only repeated earlier ones. {_VARY}"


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
    score_interval: tuple[float, float]
    elo: float  # Infinite after a clean sweep, and then null in JSON.
    elo_interval: tuple[float, float]
    pairs: list[int]  # How many scored 0, 0.5, 1, 1.5 and 2 points.
    distinct_games: int
    by_seat: dict[str, dict[str, int]]
    forfeits: dict[str, dict[str, int]]  # For "player" and "opponent", by cause.
    forfeit_reasons: dict[str, dict[str, int]]
    move_seconds: dict[str, dict[str, float]]
    stderr: dict[str, str]  # The first thing that each side printed there.
    sprt: dict[str, Any] | None
    records: list[GameRecord] = field(repr=False)
    over_budget: tuple[str, ...] = ()  # A sentence on each player that took far longer than it was given.
    notes: tuple[str, ...] = ()  # A sentence on each choice or guess that went into the players.
    guard: dict[str, dict[str, int]] | None = None  # For a side with a guard, its moves by what that did.

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx evaluate --json` prints."""

        def finite(elo: float) -> float | None:
            return elo if math.isfinite(elo) else None

        values = {name: value for name, value in vars(self).items() if name != "records"}
        return values | {"elo": finite(self.elo), "elo_interval": [finite(elo) for elo in self.elo_interval]}

    def __str__(self) -> str:
        return (
            f"{self.player} against {self.opponent}: +{self.wins} ={self.draws} -{self.losses}, "
            f"score {describe_score(self.score, self.score_interval)}, "
            f"Elo {describe_elo(self.score, self.score_interval)}"
        ) + "".join(f". {remark.rstrip('.')}" for remark in self.remarks)

    @property
    def remarks(self) -> list[str]:
        """Sentences on all that a reader of the score should know."""
        forfeits = [
            f"{getattr(self, side)} forfeited {count} by {reason}"
            for side, reasons in self.forfeit_reasons.items()
            for reason, count in Counter(reasons).most_common(_REASONS_SHOWN)
        ]
        guards = [
            line
            for side, events in (self.guard or {}).items()
            for line in guard_summary(getattr(self, side), events)
        ]
        return [*self.notes, *forfeits, *guards, *(f"{remark}." for remark in self.over_budget)]

    def blocks(self) -> Iterator[Block]:
        yield f"{self.player} against {self.opponent}, {self.games} games"
        rows = [("all games", self.wins, self.draws, self.losses)]
        rows += [(f"moving {seat}", n["wins"], n["draws"], n["losses"]) for seat, n in self.by_seat.items()]
        yield Table(("", "wins", "draws", "losses"), rows)
        score = (self.score, self.score_interval)
        yield f"Score {describe_score(*score)}, Elo {describe_elo(*score)}"
        yield "The intervals are 95%, over colour-swapped pairs."
        yield Table(
            ("", "mean move time", "slowest move", "forfeits"),
            [
                (
                    getattr(self, side),
                    f"{times['mean']:.3f} s",
                    f"{times['max']:.3f} s",
                    ", ".join(f"{count} {cause}" for cause, count in self.forfeits[side].items()) or 0,
                )
                for side, times in self.move_seconds.items()
            ],
        )
        yield from footnotes(self)


def footnotes(result: Result, names_the_pairing: bool = False) -> Iterator[str]:
    pairing = f"{result.player} against {result.opponent}: " if names_the_pairing else ""
    for side, stderr in result.stderr.items():
        if printed := stderr.strip():
            yield f"{getattr(result, side)} printed to stderr: {printed.splitlines()[0][:200]}"
    yield from result.remarks
    if 2 * result.distinct_games <= result.games:
        advice = "" if _ONLY_REPEATS in result.notes else f" {_VARY}"
        yield (
            f"{pairing}Only {result.distinct_games} games differ, and the interval rests on those "
            f"alone.{advice}"
        )
    if test := result.sprt:
        verdicts = {
            "H1": f"{result.player} is stronger (a gain of {test['elo0']:g} Elo or less is rejected)",
            "H0": f"{result.player} does not gain {test['elo1']:g} Elo",
            None: "undecided" if _ONLY_REPEATS in result.notes else "undecided; allow more --games",
        }
        yield (
            f"{pairing}SPRT after {result.games} games: {verdicts[test['verdict']]}. LLR {test['llr']:+z.2f}."
        )


class Side(NamedTuple):
    name: str
    budget: float | None  # Seconds a move.
    notes: tuple[str, ...] = ()


def moments_of(records: Sequence[GameRecord]) -> Moments:
    pairs = defaultdict(list)
    for record in records:
        pairs[record.number // 2].append(record.score)
    return pair_moments(pairs.values()).worth(len({record.key for record in records}))


def _count(records: Sequence[GameRecord]) -> dict[str, int]:
    scores = Counter(record.score for record in records)
    return {"wins": scores[1.0], "draws": scores[0.5], "losses": scores[0.0]}


def _over_budget(side: Side, later_moves: list[float]) -> list[str]:
    """A game's first move is left out, since it pays for loading."""
    mean = sum(later_moves) / max(len(later_moves), 1)
    if side.budget is None or mean <= _BUDGET_FACTOR * side.budget + _BUDGET_SLACK:
        return []
    return [f"{side.name} was over its budget: it took {mean:.3f} s a move, and was given {side.budget:g} s"]


def summarise(
    player: Side,
    opponent: Side,
    records: list[GameRecord],
    sprt: dict[str, Any] | None = None,
    only_repeats: bool = False,
) -> Result:
    pairs = defaultdict(list)
    causes: dict[str, Counter[str]] = {"player": Counter(), "opponent": Counter()}
    reasons: dict[str, Counter[str]] = {"player": Counter(), "opponent": Counter()}
    seconds: dict[str, list[float]] = {"player": [], "opponent": []}
    later: dict[str, list[float]] = {"player": [], "opponent": []}
    stderr, guard = {"player": "", "opponent": ""}, defaultdict[str, Counter[str]](Counter)
    for record in records:
        pairs[record.number // 2].append(record.score)
        for side, mark in (("player", record.player_mark), ("opponent", 3 - record.player_mark)):
            own = record.seconds[(mark - 1 - record.opening) % 2 :: 2]
            seconds[side] += own
            later[side] += own[1:]
            stderr[side] = stderr[side] or record.stderr[mark - 1]
            if record.guard:
                guard[side].update(record.guard[mark - 1])
            if record.forfeit and record.forfeit.mark == mark:
                causes[side][record.forfeit.cause] += 1
                reasons[side][f"{record.forfeit.cause}: {record.forfeit.detail}"] += 1

    moments, counts = moments_of(records), _count(records)
    score = (counts["wins"] + counts["draws"] / 2) / len(records)
    halves = Counter(2 * sum(pair) for pair in pairs.values() if len(pair) == 2)
    low, high = score_interval(moments)
    return Result(
        player=player.name,
        opponent=opponent.name,
        games=len(records),
        wins=counts["wins"],
        draws=counts["draws"],
        losses=counts["losses"],
        score=score,
        score_interval=(low, high),
        elo=elo_of(score),
        elo_interval=(elo_of(low), elo_of(high)),
        pairs=[halves[count] for count in range(5)],
        distinct_games=len({record.key for record in records}),
        by_seat={
            seat: _count([record for record in records if record.player_mark == mark])
            for mark, seat in enumerate(("first", "second"), 1)
        },
        forfeits={side: dict(counter) for side, counter in causes.items()},
        forfeit_reasons={side: dict(counter) for side, counter in reasons.items()},
        move_seconds={
            side: {
                "moves": len(times),
                "mean": sum(times) / max(len(times), 1),
                "max": max(times, default=0.0),
            }
            for side, times in seconds.items()
        },
        stderr=stderr,
        sprt=sprt,
        records=records,
        over_budget=(*_over_budget(player, later["player"]), *_over_budget(opponent, later["opponent"])),
        notes=tuple(dict.fromkeys([*player.notes, *opponent.notes, *[_ONLY_REPEATS] * only_repeats])),
        guard={side: dict(events) for side, events in guard.items() if events},
    )
