"""The studies' results as tables and plots, beside the published figures."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from connectx_arena.scoring import describe_elo, describe_score, score_interval
from connectx_arena.studies.runner import Row, pooled, read_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# How many more games than UCT the controlled player won, in percent, by PB. The others were not printed.
_PUBLISHED_SURPLUS = {
    "wdc": {0.1: 33.3, 0.2: 30.4, 0.3: 70.0, 0.6: 22.9, 1.0: 25.0},
    "dwc": {0.2: 19.2, 0.3: 52.3, 0.4: 24.0, 0.7: 29.2, 1.0: 26.5},
}
_PUBLISHED_REWARDS = {"1/0/-10": 0.7, "1/0/-5": 0.8}  # The other rows scored 1.0.
_NOT_RUN = "not run yet"


def _table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _where(rows: list[Row], **label: Any) -> list[Row]:
    return [row for row in rows if all(row["label"].get(name) == value for name, value in label.items())]


def _counts(rows: list[Row], *seats: str) -> list[int]:
    return [
        sum(row[seat][index] for row in rows for seat in seats or ("first", "second")) for index in range(3)
    ]


def _score(rows: list[Row]) -> str:
    if not rows:
        return _NOT_RUN
    moments = pooled(rows)
    return f"{describe_score(moments.mean, score_interval(moments))}, {sum(_counts(rows)):,} games"


def _elo(rows: list[Row]) -> str:
    moments = pooled(rows)
    return describe_elo(moments.mean, score_interval(moments))


def _surplus(rows: list[Row]) -> str:
    wins, _, losses = _counts(rows)
    return f"{wins / losses - 1:+z.0%}" if losses else ""


def _listing(rows: list[Row], hidden: Sequence[str] = ()) -> str:
    """A line a match. The labels that all matches have get columns, and the others share one."""
    if not rows:
        return f"This study is {_NOT_RUN}."
    labels = [{name: value for name, value in row["label"].items() if name not in hidden} for row in rows]
    shared = [name for name in labels[0] if all(name in label for label in labels)]
    columns = {name: [label.pop(name) for label in labels] for name in shared}
    if any(labels):
        columns["with"] = [", ".join(f"{name} {value}" for name, value in label.items()) for label in labels]
    columns["score"] = [_score([row]) for row in rows]
    columns["Elo"] = [_elo([row]) for row in rows]
    return _table(list(columns), zip(*columns.values(), strict=True))


def _fractions(rows: list[Row], criterion: str) -> str:
    lines = []
    for pb in sorted({row["label"]["pb"] for row in rows}):
        published, ours = _PUBLISHED_SURPLUS[criterion].get(pb), _where(rows, pb=pb)
        lines.append((pb, f"+{published}%" if published else "", _surplus(ours), _score(ours)))
    return _table((f"`{criterion}`, PB", "published surplus of wins", "our surplus", "our score"), lines)


def _by_seat(rows: list[Row]) -> list[int]:
    """Count the first mover's wins, the second's, and the draws."""
    first, second = _counts(rows, "first"), _counts(rows, "second")
    return [first[0] + second[2], first[2] + second[0], first[1] + second[1]]


def _additive(rows: list[Row]) -> str:
    lines = []
    for criterion, name, published in (("none", "UCT", "112/111/27"), ("dwc3", "`dwc3`", "123/109/18")):
        ours = _where(rows, criterion=criterion)
        wins, draws, losses = _counts(ours)
        lines.append(
            (f"{name} against UCT", published, f"{wins}/{losses}/{draws}" if ours else "", _score(ours))
        )
    return _table(("", "published wins/losses/draws", "ours", "our score"), lines)


def _logarithmic(rows: list[Row]) -> str:
    controlled = _where(rows, criterion="log")
    first, second = _counts(controlled, "first"), _counts(controlled, "second")
    cases = (
        ("UCT against UCT", "2", _by_seat(_where(rows, criterion="none"))),
        ("`log` moves first", "1.6", [first[0], first[2], first[1]]),
        ("`log` moves second", "about 4", [second[2], second[0], second[1]]),
    )
    lines = [
        (name, published, f"{n[1] / n[0]:.2f}" if n[0] else _NOT_RUN, "/".join(map(str, n)))
        for name, published, n in cases
    ]
    table = _table(("", "published: second's wins over first's", "ours", "first/second/draws"), lines)
    budgets: dict[str, list[Row]] = {}
    for row in rows:
        budgets.setdefault(f"{row['conditions']['iterations']:,}", []).append(row)
    seats = ["/".join(map(str, _by_seat(group))) for group in budgets.values()]
    by_budget = _table(("iterations", *budgets), [("first/second/draws, all games", *seats)])
    return f"{table}\n\n{by_budget}\n\nThe score of `log` against UCT: {_score(controlled)}."


def _rewards(rows: list[Row]) -> str:
    budgets = sorted({row["conditions"]["iterations"] for row in rows})
    lines = [
        (
            triple,
            c,
            _PUBLISHED_REWARDS.get(triple, 1.0),
            *(_score([row]) for row in _where(rows, rewards=triple, c=c)),
        )
        for triple, c in dict.fromkeys((row["label"]["rewards"], row["label"]["c"]) for row in rows)
    ]
    return _table(
        ("rewards", "c", "published", *(f"ours, {budget:,} iterations" for budget in budgets)), lines
    )


def _self_tuning(rows: list[Row]) -> str:
    """Pool the matches of `auto` once by board and budget, and once by rewards."""
    rows = [row for row in rows if "rewards" in row["label"]]
    if not rows:
        return _listing(rows)
    groups: dict[str, list[Row]] = {}
    for title in ("{board}, {iterations:,} iterations, UCT tuned to {tuned}", "rewards {rewards}", "**all**"):
        for row in rows:
            groups.setdefault(title.format(**row["label"]), []).append(row)
    lines = [(title, _score(group), _elo(group)) for title, group in groups.items()]
    return _table(("`auto` against tuned UCT", "score", "Elo"), lines)


def study_table(name: str, folder: str | os.PathLike[str]) -> str:
    """Get the results that the study `name` saved in `folder`, as a Markdown table with 95% intervals."""
    layouts: dict[str, Callable[[list[Row]], str]] = {
        "exploration": lambda rows: _listing(_where(rows, part="best"), hidden=["part"]),
        "dwc": lambda rows: _fractions(rows, "dwc"),
        "wdc": lambda rows: _fractions(rows, "wdc"),
        "additive": _additive,
        "logarithmic": _logarithmic,
        "rewards": _rewards,
        "self_tuning": _self_tuning,
    }
    return layouts.get(name, _listing)(read_study(Path(folder), name))


def _plot_scores(axes: Any, rows: list[Row], key: str) -> None:
    values = sorted({row["label"][key] for row in rows})
    moments = [pooled(_where(rows, **{key: value})) for value in values]
    bounds = [score_interval(moment) for moment in moments]
    axes.fill_between(values, [100 * low for low, _ in bounds], [100 * high for _, high in bounds], alpha=0.2)
    axes.plot(values, [100 * moment.mean for moment in moments], ".-", label="ours, with 95% interval")
    axes.axhline(50, color="grey", linewidth=0.8)


def plot_replication(folder: str | os.PathLike[str]) -> "Figure":
    """Plot the studies `exploration`, `dwc` and `wdc` of a folder beside the published results."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.6), layout="constrained")
    sweep, *criteria = figure.subplots(1, 3, sharey=True)
    _plot_scores(sweep, _where(read_study(Path(folder), "exploration"), part="sweep"), "c_ucb1")
    sweep.axvline(0.55, color="C1", linestyle=":", label="published best")
    sweep.set(title="Plain UCT", xlabel="C_UCB1", ylabel="score against UCT at 0.55 (%)", ylim=(10, 90))
    sweep.legend(fontsize=8)
    for axes, criterion in zip(criteria, ("dwc", "wdc"), strict=True):
        _plot_scores(axes, read_study(Path(folder), criterion), "pb")
        published = _PUBLISHED_SURPLUS[criterion]
        scores = [100 * (100 + surplus) / (200 + surplus) for surplus in published.values()]
        axes.plot(list(published), scores, "D", color="C1", label="published, leaving out draws")
        axes.set(title=criterion, xlabel="PB")
        axes.legend(fontsize=8)
    return figure
