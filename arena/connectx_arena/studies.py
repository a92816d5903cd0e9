"""The saved results of studies, as tables and plots. A study is a series of matches, each with a label.

benchmarks/study.py runs our own, which docs/replication.md reports.
"""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, cast

from connectx_arena.aliases import FilePath, Interval, Json
from connectx_arena.display import Table, table_markdown
from connectx_arena.journal import Format, read_journal
from connectx_arena.outputs import new_figure
from connectx_arena.scoring import describe_elo, describe_score, discounted, elo_of, estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot_replication", "study_table"]

# How many more games than UCT the controlled player won, in percent, by PB. The others were not printed.
PUBLISHED_SURPLUS = {
    "dwc": {0.2: 19.2, 0.3: 52.3, 0.4: 24.0, 0.7: 29.2, 1.0: 26.5},
    "wdc": {0.1: 33.3, 0.2: 30.4, 0.3: 70.0, 0.6: 22.9, 1.0: 25.0},
}


class Match(TypedDict):
    """What the tables need of a study's row. docs/formats.md has the rest."""

    label: Json
    games: int
    distinct_games: int
    pairs: list[int]  # How many scored 0, 0.5, 1, 1.5 and 2 points.
    seed: int  # It follows from the players' names and the conditions. The points of a curve share one.


def _read_match(row: Json, header: Json) -> Match:
    """Return a row with its fields forced into their types."""
    row.setdefault("distinct_games", row["games"])
    row["label"] = dict(row["label"])
    for name in "games", "distinct_games", "seed":
        row[name] = int(row[name])
    for name in "pairs", "first", "second":
        row[name] = list(map(int, row[name]))
    return cast(Match, row)


STUDY = Format("connectx-study", 1, "a study", "match", _read_match, rows_under="matches")


def read_study(folder: FilePath, name: str) -> list[Match]:
    """Return a study's finished matches. One that was later played again is labelled as earlier."""
    rows = read_journal(Path(folder, f"{name}.json"), STUDY).rows
    for index, row in enumerate(rows):
        if any((later["seed"], later["label"]) == (row["seed"], row["label"]) for later in rows[index + 1 :]):
            row["label"]["version"] = "earlier"
    return rows


def pooled(rows: Sequence[Match]) -> tuple[float, Interval]:
    """Return the score of some matches together, with its interval."""
    pairs = [(quarters / 4, count) for row in rows for quarters, count in enumerate(row["pairs"])]
    return estimate(discounted(pairs, sum(row["distinct_games"] for row in rows)))


def figures(rows: Sequence[Match]) -> tuple[str, str]:
    """Return the score and the Elo of some matches together, in words."""
    score, (low, high) = pooled(rows)
    games = sum(row["games"] for row in rows)
    elo = describe_elo(elo_of(score), (elo_of(low), elo_of(high)))
    return f"{describe_score(score, (low, high))}, {games:,} games", elo


def study_table(name: str, folder: FilePath, by: Sequence[str] | None = None) -> str:
    """Return the results that the study `name` saved in `folder`, as a Markdown table with 95% intervals.

    It has a line for each match. With `by`, it takes the matches that have those labels, and pools those
    that agree in them.
    """
    rows = [row for row in read_study(folder, name) if set(by or ()) <= row["label"].keys()]
    if not rows:
        return "This study has no such matches yet."
    labels = dict.fromkeys(label for row in rows for label in row["label"])
    columns = [label for label in labels if by is None or label in (*by, "version")]
    groups = defaultdict(list)
    for number, row in enumerate(rows):
        values = tuple(str(row["label"].get(label, "")) for label in columns)
        groups[values, number if by is None else 0].append(row)
    lines = [(*values, *figures(group)) for (values, _), group in groups.items()]
    return table_markdown(Table((*columns, "score", "Elo"), lines))


def plot_replication(folder: FilePath) -> "Figure":
    """Plot the studies `exploration`, `dwc` and `wdc` of a folder beside the published results."""
    figure = new_figure(11, 3.6)
    sweep, *criteria = figure.subplots(1, 3, sharey=True)
    rows = [row for row in read_study(folder, "exploration") if row["label"]["part"] == "sweep"]
    _plot_scores(sweep, rows, "c_ucb1")
    sweep.axvline(0.55, color="C1", linestyle=":", label="published best")
    sweep.set(title="Plain UCT", xlabel="C_UCB1", ylabel="score against UCT at 0.55 (%)", ylim=(10, 90))
    sweep.legend(fontsize=8)
    for axes, (criterion, published) in zip(criteria, PUBLISHED_SURPLUS.items(), strict=True):
        _plot_scores(axes, read_study(folder, criterion), "pb")
        scores = [100 * (100 + surplus) / (200 + surplus) for surplus in published.values()]
        axes.plot(list(published), scores, "D", color="C1", label="published, leaving out draws")
        axes.set(title=criterion, xlabel="PB")
        axes.legend(fontsize=8)
    return figure


def _plot_scores(axes: "Axes", rows: Sequence[Match], label: str) -> None:
    """Draw the pooled score, in percent, over the values of one label."""
    values = sorted({row["label"][label] for row in rows})
    results = [pooled([row for row in rows if row["label"][label] == value]) for value in values]
    lows = [100 * low for _, (low, _) in results]
    highs = [100 * high for _, (_, high) in results]
    axes.fill_between(values, lows, highs, alpha=0.2)
    axes.plot(values, [100 * score for score, _ in results], ".-", label="ours, with 95% interval")
    axes.axhline(50, color="grey", linewidth=0.8)
