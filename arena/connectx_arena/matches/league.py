"""The results of many pairings as a league: ratings, a table of all pairings, and a plot."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from connectx_arena.display import Block, Displayed, Table
from connectx_arena.matches.results import Result, footnotes, moments_of
from connectx_arena.scoring import Meeting, Moments, describe_score, fit_ratings, score_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_A_TABLE = 24  # Players, beyond which the pairings are left to the JSON.
_MOST_LINES = 15  # Pairings, up to which each gets a line of its own.


def standings(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Rank the players by ratings that are fitted to all their games."""
    names = {name: None for result in results for name in (result.player, result.opponent)}
    number = {name: index for index, name in enumerate(names)}
    meetings = [
        Meeting(number[each.player], number[each.opponent], moments_of(each.records)) for each in results
    ]
    totals, games = [Moments()] * len(names), [0] * len(names)
    for result, (player, opponent, moments) in zip(results, meetings, strict=True):
        for index, own in ((player, moments), (opponent, moments.of_the_opponent())):
            totals[index], games[index] = totals[index].joined(own), games[index] + result.games
    rows: list[dict[str, Any]] = [
        {
            "player": name,
            "games": count,
            "score": total.mean,
            "score_interval": score_interval(total),
            "elo": rating.elo,
            "elo_interval": rating.interval,
        }
        for name, count, total, rating in zip(
            names, games, totals, fit_ratings(len(names), meetings), strict=True
        )
    ]
    return sorted(rows, key=lambda row: -row["elo"])


def _is_connected(results: Sequence[Result]) -> bool:
    met, size = {results[0].player}, 0
    while size != (size := len(met)):
        met.update(*((each.player, each.opponent) for each in results if met & {each.player, each.opponent}))
    return all(each.player in met for each in results)


class League(list[Result], Displayed):
    """A list with the `Result` of each pairing. A notebook shows its standings and the table of pairings."""

    @property
    def standings(self) -> list[dict[str, Any]]:
        """For each `player`, the best first: its `games`, `score` and `elo`, with 95% intervals.

        The ratings are fitted to all games at once, and their mean is 0.
        """
        return standings(self)

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx evaluate A B C --json` prints."""
        return {"standings": self.standings, "pairings": [result.to_json() for result in self]}

    def _pairings(self, names: list[str]) -> Table:
        scores = {(each.player, each.opponent): f"{each.score:.0%}" for each in self}
        scores |= {(each.opponent, each.player): f"{1 - each.score:.0%}" for each in self}
        rows = [
            (f"{rank}. {name}", *(scores.get((name, other), "") for other in names))
            for rank, name in enumerate(names, 1)
        ]
        return Table(("score against", *(f"{rank}." for rank in range(1, len(names) + 1))), rows)

    def blocks(self) -> Iterator[Block]:
        table = self.standings
        yield Table(
            ("", "player", "games", "Elo", "score against the field"),
            [
                (
                    f"{rank}.",
                    row["player"],
                    row["games"],
                    _describe_rating(row),
                    describe_score(row["score"], row["score_interval"]),
                )
                for rank, row in enumerate(table, 1)
            ],
        )
        yield "The ratings are fitted to all games at once, and their mean is 0. The intervals are 95%."
        if not _is_connected(self):
            yield "Some groups of players have never met, so the ratings only compare players within a group."
        if len(table) <= _MOST_IN_A_TABLE:
            yield self._pairings([row["player"] for row in table])
        else:
            yield "--json has every pairing."
        for result in self if len(self) <= _MOST_LINES else ():
            yield str(replace(result, over_budget=(), notes=(), forfeit_reasons={}, guard={}))
        yield from dict.fromkeys(
            line for result in self for line in footnotes(result, names_the_pairing=True)
        )

    def plot(self) -> "Figure":
        """Draw the ratings with their intervals. Call `savefig` on the result."""
        from matplotlib.figure import Figure

        table = self.standings[::-1]
        figure = Figure(figsize=(8, 1.2 + 0.3 * len(table)), layout="constrained")
        axes = figure.subplots()
        margins = [row["elo_interval"][1] - row["elo"] for row in table]
        axes.errorbar([row["elo"] for row in table], range(len(table)), xerr=margins, fmt="o", capsize=3)
        axes.set_yticks(range(len(table)), [_shortened(row["player"]) for row in table], parse_math=False)
        axes.set(xlabel="Elo, with its 95% interval", ylim=(-0.6, len(table) - 0.4))
        axes.grid(axis="x", alpha=0.3)
        return figure


def _describe_rating(row: dict[str, Any]) -> str:
    low, high = row["elo_interval"]
    return f"{row['elo']:+z.0f} ({low:+z.0f} to {high:+z.0f})"


def _shortened(name: str) -> str:
    name = "".join(each if each.isprintable() else "?" for each in name)
    return name if len(name) <= 50 else f"{name[:15]}…{name[-34:]}"
