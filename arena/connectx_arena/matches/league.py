"""The results of many pairings as a league: ratings, a table of all pairings, and a plot."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypedDict

from connectx_arena.aliases import Interval, Json
from connectx_arena.display import Block, Displayed, Table, printable
from connectx_arena.matches.results import Result, pair_scores
from connectx_arena.outputs import new_figure
from connectx_arena.scoring import Meeting, describe_elo, describe_score, estimate, fit_ratings, flipped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_A_TABLE = 24  # Players, beyond which the pairings are left to the JSON.
_MOST_LINES = 15  # Pairings, up to which each gets a line of its own.


class Standing(TypedDict):
    player: str
    games: int
    score: float
    score_interval: Interval
    elo: float
    elo_interval: Interval


class League(list[Result], Displayed):
    """A list with the `Result` of each pairing. A notebook shows its standings and the table of pairings."""

    @property
    def standings(self) -> list[Standing]:
        """For each `player`, the best first: its `games`, `score` and `elo`, with 95% intervals.

        The ratings are fitted to all games at once, and their mean is 0.
        """
        games: Counter[str] = Counter()
        scores: dict[str, list[tuple[float, float]]] = defaultdict(list)
        meetings = []
        for result in self:
            pairs = pair_scores(result.records)
            for name, own in (result.player, pairs), (result.opponent, flipped(pairs)):
                games[name] += result.games
                scores[name] += own
            names = list(games)
            meetings.append(Meeting(names.index(result.player), names.index(result.opponent), pairs))
        rows = []
        for name, (elo, elo_interval) in zip(games, fit_ratings(len(games), meetings), strict=True):
            score, interval = estimate(scores[name])
            row = Standing(
                player=name,
                games=games[name],
                score=score,
                score_interval=interval,
                elo=elo,
                elo_interval=elo_interval,
            )
            rows.append(row)
        return sorted(rows, key=lambda row: -row["elo"])

    def to_json(self) -> Json:
        """Return what `connectx evaluate A B C --json` prints."""
        return {"standings": self.standings, "pairings": [result.to_json() for result in self]}

    def blocks(self) -> Iterator[Block]:
        standings = self.standings
        rows = []
        for rank, row in enumerate(standings, 1):
            elo = describe_elo(row["elo"], row["elo_interval"])
            score = describe_score(row["score"], row["score_interval"])
            rows.append((f"{rank}.", row["player"], row["games"], elo, score))
        yield Table(("", "player", "games", "Elo", "score against the field"), rows)
        yield "The ratings are fitted to all games at once, and their mean is 0. The intervals are 95%."
        if not self._is_connected():
            yield "Some groups of players have never met, so the ratings only compare players within a group."
        if len(standings) <= _MOST_IN_A_TABLE:
            yield self._cross_table([row["player"] for row in standings])
        else:
            yield "--json has every pairing."
        if len(self) <= _MOST_LINES:
            yield from (result.headline for result in self)
        footnotes = [
            line for each in self for line in each.footnotes(f"{each.player} against {each.opponent}: ")
        ]
        yield from dict.fromkeys(footnotes)

    def _is_connected(self) -> bool:
        """Say whether a chain of pairings leads from any player to any other."""
        groups: list[set[str]] = []
        for result in self:
            met = {result.player, result.opponent}
            joined = met.union(*(group for group in groups if group & met))
            groups = [joined, *(group for group in groups if not group & met)]
        return len(groups) == 1

    def _cross_table(self, names: list[str]) -> Table:
        """Return each player's score against each other one."""
        scores = {}
        for result in self:
            scores[result.player, result.opponent] = f"{result.score:.0%}"
            scores[result.opponent, result.player] = f"{1 - result.score:.0%}"
        ranks = {name: f"{rank}." for rank, name in enumerate(names, 1)}
        rows = []
        for name in names:
            cells = [scores.get((name, other), "") for other in names]
            rows.append((f"{ranks[name]} {name}", *cells))
        return Table(("score against", *ranks.values()), rows)

    def plot(self) -> "Figure":
        """Draw the ratings with their intervals. Call `savefig` on the result."""
        standings = self.standings
        places = range(len(standings))
        margins = [row["elo_interval"][1] - row["elo"] for row in standings]
        figure = new_figure(8, 1.2 + 0.3 * len(standings))
        axes = figure.subplots()
        axes.errorbar([row["elo"] for row in standings], places, xerr=margins, fmt="o", capsize=3)
        axes.set_yticks(places, [_shortened(row["player"]) for row in standings], parse_math=False)
        axes.set(xlabel="Elo, with its 95% interval", ylim=(len(standings) - 0.4, -0.6))
        axes.grid(axis="x", alpha=0.3)
        return figure


def _shortened(name: str) -> str:
    return printable(name if len(name) <= 50 else f"{name[:15]}…{name[-34:]}")
