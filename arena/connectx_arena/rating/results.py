"""A player's rating and its report: where it stands among the rungs, as a table and as a picture."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from connectx_arena.aliases import Interval, Json
from connectx_arena.display import Block, Displayed, Table, printable
from connectx_arena.outputs import new_figure
from connectx_arena.rating.estimate import MARGIN
from connectx_arena.scoring import describe_elo

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LANDMARKS = ("random", "negamax", "perfect")  # The table shows these even if they were not played.
_PLAYERS_COLOUR = "#d0342c"
_LONGEST_NAME = 40  # In the picture. The end of a path says the most.


@dataclass(frozen=True)
class RungScore:
    """A rung with its Elo, and the rated player's games and score against it."""

    name: str
    elo: int
    games: int
    score: float | None  # None if they did not meet.


@dataclass(frozen=True)
class Rating(Displayed):
    """Where a player stands on our ladder. Print it, `plot` it, or let a notebook show it.

    Attributes:
        elo: Its rating, on a scale where `negamax` is 0. `elo_interval` is the 95% interval.
        games: How many games that rests on.
        rungs: From the weakest up, each with its `name` and `elo`, and the player's `games` and `score`.
        stopped_by: "minutes" or "interrupt" if it was cut short, and otherwise None.
        notes: A sentence on each guess that went into the player, on its forfeits and on its guard.
    """

    player: str
    elo: float
    elo_interval: Interval
    games: int
    rungs: list[RungScore]
    stopped_by: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def next_to_beat(self) -> str | None:
        """The lowest rung above the player that it did not beat in these games, if there is one."""
        above = [rung for rung in self.rungs if rung.elo > self.elo]
        unbeaten = [rung for rung in above if rung.score is None or rung.score <= 0.5]
        return (unbeaten or above)[0].name if above else None

    @property
    def beyond(self) -> str | None:
        """The end of the ladder that the player is beyond, which is "top" or "bottom", or else None."""
        if self.elo > self.rungs[-1].elo:
            return "top"
        return "bottom" if self.elo < self.rungs[0].elo else None

    @property
    def headline(self) -> str:
        return f"{self.player}: Elo {describe_elo(self.elo, self.elo_interval)} in {self.games:,} games"

    def _remarks(self) -> Iterator[str]:
        """Yield sentences on all that a reader of the rating should know."""
        if self.beyond:
            yield f"That is beyond the {self.beyond} of the ladder, where a rating is only a rough guide."
        if self.beyond == "top":
            yield "No player outscores perfect itself, but it sets no traps, so others can win more games."
        if self.next_to_beat:
            yield f"The next rung to beat is {self.next_to_beat}."
        low, high = self.elo_interval
        if self.stopped_by and high - low > 2 * MARGIN:
            cause = "The time ran out" if self.stopped_by == "minutes" else "It was interrupted"
            yield f"{cause} before the interval came down to {MARGIN} Elo either way. More minutes narrow it."
        yield from self.notes

    def __str__(self) -> str:
        return " ".join([f"{self.headline}.", *self._remarks()])

    def to_json(self) -> Json:
        """Return what `connectx rate --json` prints."""
        return super().to_json() | {"next_to_beat": self.next_to_beat, "beyond": self.beyond}

    def blocks(self) -> Iterator[Block]:
        yield self.headline
        shown = [rung for rung in reversed(self.rungs) if rung.games or rung.name in _LANDMARKS]
        rows = []
        for rung in shown:
            score = "" if rung.score is None else f"{rung.score:.0%}"
            rows.append((f"{rung.elo:+}", rung.name, rung.games or "", score))
        place = sum(rung.elo > self.elo for rung in shown)
        rows.insert(place, (f"{self.elo:+z.0f}", f"> {self.player}", "", ""))
        yield Table(("Elo", "player", "games", "score against it"), rows, [place])
        yield "The interval is 95%. The scale is our own, with negamax at 0, and is not Kaggle's."
        yield from self._remarks()

    def plot(self) -> "Figure":
        """Draw the player and its interval among all the rungs. Call `savefig` on the result."""
        names = [rung.name for rung in self.rungs]
        elos = [rung.elo for rung in self.rungs]
        place = sum(elo <= self.elo for elo in elos)
        places = [index + (index >= place) for index in range(len(elos))]  # They leave the player's row free.
        low, high = self.elo_interval

        figure = new_figure(8, 1.2 + 0.22 * len(names))
        axes = figure.subplots()
        axes.plot(elos, places, "o", color="grey")
        axes.axvspan(low, high, color=_PLAYERS_COLOUR, alpha=0.12)
        axes.plot([low, self.elo, high], [place] * 3, "o-", markevery=[1], color=_PLAYERS_COLOUR)
        names.insert(place, printable(self.player[-_LONGEST_NAME:]))
        axes.set_yticks(range(len(names)), names, parse_math=False)
        axes.get_yticklabels()[place].set(color=_PLAYERS_COLOUR, weight="bold")
        axes.set_title(f"Elo {describe_elo(self.elo, self.elo_interval)} in {self.games:,} games")
        axes.set(xlabel="Elo, with negamax at 0. The band is the 95% interval.", ylim=(-1, len(names)))
        axes.grid(alpha=0.3)
        return figure
