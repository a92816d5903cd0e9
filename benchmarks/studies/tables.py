"""The tables of docs/replication.md that set our studies beside the published figures."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from connectx_arena.display import Table, table_markdown
from connectx_arena.studies import figures, read_study, study_table
from studies.runner import Row

_PUBLISHED_REWARDS = {"1/0/-10": 0.7, "1/0/-5": 0.8}  # The other rows scored 1.0.


def table_of(name: str, folder: Path) -> str:
    """Return a study's own table in Markdown, or else the usual one with a line for each match."""
    layouts = {
        "exploration": _exploration,
        "additive": _additive,
        "logarithmic": _logarithmic,
        "rewards": _rewards,
        "self_tuning": _self_tuning,
    }
    return layouts[name](read_study(folder, name)) if name in layouts else study_table(name, folder)


def _table(headers: Sequence[str], lines: Sequence[Sequence[object]]) -> str:
    return table_markdown(Table(headers, lines))


def _where(rows: list[Row], **label: object) -> list[Row]:
    return [row for row in rows if label.items() <= row["label"].items()]


def _counts(rows: list[Row], seats: Sequence[str] = ("first", "second")) -> list[int]:
    """Count the player's wins, draws and losses in some seats."""
    return [sum(row[seat][index] for row in rows for seat in seats) for index in range(3)]


def _by_mover(rows: list[Row], seats: Sequence[str] = ("first", "second")) -> tuple[int, int, int]:
    """Count the first mover's wins, the second's, and the draws, where the player had these seats."""
    first = second = draws = 0
    for seat in seats:
        wins, drawn, losses = _counts(rows, [seat])
        first += wins if seat == "first" else losses
        second += losses if seat == "first" else wins
        draws += drawn
    return first, second, draws


def _score(rows: list[Row]) -> str:
    return figures(rows)[0]


def _exploration(rows: list[Row]) -> str:
    lines = [(row["label"]["c_ucb1"], *figures([row])) for row in _where(rows, part="best")]
    return _table(("c_ucb1", "score", "Elo"), lines)


def _additive(rows: list[Row]) -> str:
    lines = []
    for criterion, name, published in (("none", "UCT", "112/111/27"), ("dwc3", "`dwc3`", "123/109/18")):
        ours = _where(rows, criterion=criterion)
        wins, draws, losses = _counts(ours)
        lines.append((f"{name} against UCT", published, f"{wins}/{losses}/{draws}", _score(ours)))
    return _table(("", "published wins/losses/draws", "ours", "our score"), lines)


def _logarithmic(rows: list[Row]) -> str:
    controlled = _where(rows, criterion="log")
    cases = (
        ("UCT against UCT", "2", _by_mover(_where(rows, criterion="none"))),
        ("`log` moves first", "1.6", _by_mover(controlled, ["first"])),
        ("`log` moves second", "about 4", _by_mover(controlled, ["second"])),
    )
    lines = [
        (name, published, f"{second / first:.2f}", f"{first}/{second}/{draws}")
        for name, published, (first, second, draws) in cases
    ]
    by_seat = _table(("", "published: second's wins over first's", "ours", "first/second/draws"), lines)
    budgets = defaultdict(list)
    for row in rows:
        budgets[f"{row['conditions']['iterations']:,}"].append(row)
    counts = ["/".join(map(str, _by_mover(group))) for group in budgets.values()]
    by_budget = _table(("iterations", *budgets), [("first/second/draws, all games", *counts)])
    return f"{by_seat}\n\n{by_budget}\n\nThe score of `log` against UCT: {_score(controlled)}."


def _rewards(rows: list[Row]) -> str:
    lines = []
    for triple, c in dict.fromkeys((row["label"]["rewards"], row["label"]["c"]) for row in rows):
        scores = [_score([row]) for row in _where(rows, rewards=triple, c=c)]
        lines.append((triple, c, _PUBLISHED_REWARDS.get(triple, 1.0), *scores))
    budgets = sorted({row["conditions"]["iterations"] for row in rows})
    return _table(("rewards", "c", "published", *(f"ours, {each:,} iterations" for each in budgets)), lines)


def _self_tuning(rows: list[Row]) -> str:
    """Pool the matches of `auto` once by board and budget, once by rewards, and once all together."""
    groups = defaultdict(list)
    for title in ("{board}, {iterations:,} iterations, UCT tuned to {tuned}", "rewards {rewards}", "**all**"):
        for row in rows:
            if "rewards" in row["label"]:
                groups[title.format(**row["label"])].append(row)
    lines = [(title, *figures(group)) for title, group in groups.items()]
    return _table(("`auto` against tuned UCT", "score", "Elo"), lines)
