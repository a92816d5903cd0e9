"""`curve`: every listed setting plays the same openings against one baseline, as in a paper's figure."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Unpack

from connectx_agent.inputs import positive_number, whole_number
from connectx_arena.aliases import FilePath, Json
from connectx_arena.display import Block, Displayed, Table
from connectx_arena.matches import (
    MAX_GAMES,
    ConditionOptions,
    Result,
    Side,
    check_playable,
    paces,
    read_conditions,
    round_robin,
    summarise,
)
from connectx_arena.outputs import new_figure
from connectx_arena.positions import BALANCED
from connectx_arena.scoring import describe_elo, describe_score
from connectx_arena.tuning.budget import DEFAULT_MINUTES, LEAST_MATCH_GAMES, MOST_MATCH_GAMES, granted_seconds
from connectx_arena.tuning.ranges import Setting, every_setting, read_ranges, spelled
from connectx_arena.tuning.variants import Variants
from connectx_arena.workers import open_pool
from connectx_players.files import write_atomically
from connectx_players.making import PlayerLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = (
    "games",
    "wins",
    "draws",
    "losses",
    "score",
    "score_low",
    "score_high",
    "elo",
    "elo_low",
    "elo_high",
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Curve(Displayed):
    """What `curve` measured. Print it, or let a notebook show it.

    Attributes:
        settings: Each value, or each combination of values.
        matches: The `Result` of each against the baseline.
    """

    settings: list[Setting]
    matches: list[Result]
    notes: tuple[str, ...] = ()

    def _points(self) -> Iterator[tuple[Setting, Result]]:
        return zip(self.settings, self.matches, strict=True)

    def __str__(self) -> str:
        return "\n".join(match.headline for match in self.matches)

    def to_json(self) -> Json:
        """Return what `connectx tune --curve --json` prints."""
        points = [{"setting": setting} | match.to_json() for setting, match in self._points()]
        return {"points": points, "notes": self.notes}

    def blocks(self) -> Iterator[Block]:
        yield from self.notes
        first = self.matches[0]
        yield f"Each setting played {first.games:,} games against {first.opponent}, from the same openings."
        rows = []
        for setting, match in self._points():
            score = describe_score(match.score, match.score_interval)
            rows.append((*setting.values(), score, describe_elo(match.elo, match.elo_interval)))
        yield Table((*self.settings[0], "score", "Elo"), rows)
        yield "The intervals are 95%. The highest point is partly luck; check it with another --seed."
        yield from dict.fromkeys(line for match in self.matches for line in match.footnotes())

    def save_csv(self, path: FilePath) -> None:
        """Write a line for each setting: its values, its counts, and its score and Elo with intervals."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow([*self.settings[0], *_FIGURES])
        for setting, match in self._points():
            counts = match.games, match.wins, match.draws, match.losses
            figures = match.score, *match.score_interval, match.elo, *match.elo_interval
            writer.writerow([*map(_cell, setting.values()), *counts, *(round(each, 4) for each in figures)])
        write_atomically(Path(path), text.getvalue().encode())

    def plot(self) -> "Figure":
        """Draw the score over the first name's values, with a line for each setting of the others."""
        name = max(self.settings[0], key=lambda name: self.settings[0][name] != self.settings[-1][name])
        are_numbers = all(type(setting[name]) in (int, float) for setting in self.settings)
        lines = defaultdict(list)
        for setting, match in self._points():
            others = {other: value for other, value in setting.items() if other != name}
            place = setting[name] if are_numbers else _literal(setting[name])
            percents = [100 * each for each in (match.score, *match.score_interval)]
            lines[_literal(spelled(others))].append((place, *percents))

        figure = new_figure(7, 4)
        axes = figure.subplots()
        for label, points in lines.items():
            places, scores, lows, highs = zip(*(sorted(points) if are_numbers else points), strict=True)
            [line] = axes.plot(places, scores, "o-" if are_numbers else "o", label=label)
            axes.vlines(places, lows, highs, color=line.get_color())
        axes.axhline(50, color="grey", linewidth=0.8)
        match = self.matches[0]
        axes.set(xlabel=name, ylabel="score (%), with its 95% interval")
        axes.set_title(_literal(f"{match.games:,} games each against {match.opponent}"), size=10, wrap=True)
        if len(lines) > 1:
            axes.legend(fontsize=8)
        return figure


def _cell(value: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _literal(value: object) -> str:
    """Keep Matplotlib from reading text as a formula."""
    return str(value).replace("$", r"\$")


def curve(
    player: PlayerLike,
    ranges: Mapping[str, object],
    *,
    against: "PlayerLike | None" = None,
    minutes: float | None = None,
    games: int | None = None,
    options: Mapping[str, object] | None = None,
    out: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **conditions: Unpack[ConditionOptions],
) -> Curve:
    """Measure every listed value of a player's constants or options equally, and return a `Curve`.

    ```python
    curve("paper", {"c_ucb1": [0.1, 0.2, 0.4, 0.8]}, games=400).plot()
    ```

    Args:
        player: Anything that `make_player` takes.
        ranges: For each name a list of values, or `(low, high)` in whole numbers. All combinations are
            played.
        against: The baseline, by default the player as it is.
        minutes: The time for all of it. By default that is 5, or with `games` whatever they take.
        games: How many each setting plays. By default it is as many as fit, up to 2,000.
        options: As for `tune`.
        out: A league's file, which gets each game. The same call resumes from it, and takes further values.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        **conditions: As for `tune`.
    """
    start = monotonic()
    if games is not None:
        whole_number("games", games, 2, MAX_GAMES)
    elif minutes is None:
        minutes = DEFAULT_MINUTES
    checked = read_ranges(ranges)
    settings = every_setting(checked)
    given: ConditionOptions = {"openings": BALANCED, **conditions}
    variants = Variants(player, options, read_conditions(curve, given), checked)
    players = [variants.player_with(setting, variants.name_of(setting)) for setting in settings]
    baseline = variants.original if against is None else variants.opponent(against)
    everyone = [baseline, *players]
    minutes_left = None
    if minutes is not None:
        positive_number("minutes", minutes)
        check_playable(everyone, variants.conditions, workers, scheduler)
        with open_pool(everyone, workers, scheduler) as pool:
            baselines, *others = paces(everyone, variants.conditions, pool)
        fewest = games or LEAST_MATCH_GAMES
        needed = fewest * sum(baselines + own for own in others) / pool.workers
        seconds = granted_seconds(minutes, needed, fewest * len(players))
        minutes_left = max(seconds - (monotonic() - start), seconds / 2) / 60

    league = round_robin(
        everyone,
        gauntlet=True,
        games=games or MOST_MATCH_GAMES,
        minutes=None if games else minutes_left,
        out=out,
        workers=workers,
        scheduler=scheduler,
        **given,
    )
    results = league[: len(players)]  # The file may hold other pairings too.
    common = min(result.games for result in results)
    matches = []
    for result in results:
        records = [record.turned_round() for record in result.records[:common]]
        matches.append(summarise(Side(result.opponent), Side(result.player), records, None, *result.notes))
    return Curve(settings, matches, variants.notes)
