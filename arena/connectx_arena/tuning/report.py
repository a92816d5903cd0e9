"""What a tuning has found: its report, its JSON, and its plot."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from connectx_arena.aliases import Json
from connectx_arena.display import Block, Displayed, Table, shell_word
from connectx_arena.matches import Result
from connectx_arena.outputs import new_figure
from connectx_arena.tuning.ranges import Ranges, Setting, Span
from connectx_arena.tuning.surface import Surface
from connectx_arena.tuning.trials import Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FAILURES_SHOWN = 3
_PLOTS_IN_A_ROW = 3
_OUTCLASSED = 0.8  # Against an opponent that loses so badly, good settings all score alike.


def _wins(match: Result) -> bool:
    return match.score_interval[0] > 0.5


def _loses(match: Result) -> bool:
    return match.score_interval[1] < 0.5


def _score_against(opponent: str, match: Result) -> str:
    return f"Against {opponent}, the best setting scores {match.figures}, in {match.games:,} further games."


@dataclass(frozen=True)
class Tuning(Displayed):
    """The best setting that `tune` found, and what it gains. Print it, or let a notebook show it.

    Attributes:
        best: The value of each constant or option.
        player: The name of the player with those values, which every command takes.
        match: The `Result` that the verdict rests on: of that player against the original, or against the
            rival that it does worst against. The search never saw its openings.
        trials: Each setting that was tried, with its `score` and `size`, or its `failure`.
        measure: What the trials' scores are.
        matches: The `Result` against each rival, and last that against the original.
    """

    best: Setting
    player: str
    match: Result
    trials: list[Trial] = field(repr=False)
    measure: str
    ranges: Ranges = field(repr=False)
    notes: tuple[str, ...] = ()
    matches: tuple[Result, ...] = field(default=(), repr=False)

    @property
    def gains(self) -> bool:
        """Whether the best setting was shown to be stronger than every rival, or without any the original."""
        return _wins(self.match)

    @property
    def _against_original(self) -> Result:
        return self.matches[-1] if self.matches else self.match  # A pickle of 0.5 has only that.

    @property
    def _is_worth_building(self) -> bool:
        return _wins(self._against_original) or (self.gains and not _loses(self._against_original))

    def _verdicts(self) -> Iterator[str]:
        """Yield the figures and the verdict against each rival, and then against the original."""
        for match in self.matches[:-1]:
            yield _score_against(match.opponent, match)
            if _wins(match) or _loses(match):
                yield f"It is {'stronger' if _wins(match) else 'weaker'} than {match.opponent}."
            else:
                yield f"It was not shown to beat {match.opponent}: the interval includes 50%."
        match = self._against_original
        yield _score_against("the original", match)
        if _wins(match):
            yield "It improves on the original." if self.matches[1:] else "It is stronger than the original."
        elif _loses(match):
            yield "There is no gain: it is weaker than the original, so keep that."
        elif not self._is_worth_building:
            yield "No gain was shown: the interval includes 50%. Keep the original, or tune for longer."

    def __str__(self) -> str:
        return f"The best setting is {self.player}. {' '.join(self._verdicts())}"

    def to_json(self) -> Json:
        """Return what `connectx tune --json` prints."""
        match = self.match.to_json()
        return {
            "best": self.best,
            "player": self.player,
            "gains": self.gains,
            **{name: match[name] for name in ("games", "score", "score_interval", "elo", "elo_interval")},
            "opponent": self.match.opponent,
            "match": match,
            "matches": [each.to_json() for each in self.matches],
            "measure": self.measure,
            "trials": [trial._asdict() for trial in self.trials],
            "notes": self.notes,
        }

    def blocks(self) -> Iterator[Block]:
        yield from self.notes
        yield f"{len(self.trials):,} trials were measured by the {self.measure}."
        failures = Counter(trial.failure for trial in self.trials if trial.failure)
        for failure, count in failures.most_common(_FAILURES_SHOWN):
            yield f"{count:,} of them failed: {failure}"
        rows = [(name, self.ranges[name], value) for name, value in self.best.items()]
        yield Table(("name", "range", "best"), rows)
        remarks = dict.fromkeys(remark for match in (self.match, *self.matches) for remark in match.remarks)
        yield from (remark for remark in remarks if remark not in self.notes)
        yield from self._verdicts()
        yield "The intervals are 95%."
        if self.match.score_interval[0] > _OUTCLASSED:
            yield "All good settings win so clearly. To tell them apart, tune again --against this one."
        if self._is_worth_building:
            yield f"  connectx build {shell_word(self.player)}"

    def plot(self) -> "Figure":
        """Draw how the score depends on each constant. Call `savefig` on the result."""
        names = [name for name, each in self.ranges.items() if len(each.extremes) > 1]
        across = min(len(names), _PLOTS_IN_A_ROW)
        down = math.ceil(len(names) / across)
        figure = new_figure(max(7, 3.6 * across), 0.8 + 3 * down)
        surface = Surface(self.ranges, self.trials)
        axes = None
        for place, name in enumerate(names, 1):
            axes = figure.add_subplot(down, across, place, sharey=axes)
            self._draw(axes, name, surface)
        figure.supylabel("score (%)" if "score" in self.measure else "good moves (%)", fontsize="medium")
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=4, fontsize=8, frameon=False)
        return figure

    def _draw(self, axes: "Axes", name: str, surface: Surface) -> None:
        """Draw the trials and the fitted score over one constant's range."""
        each = self.ranges[name]
        if isinstance(each, Span):
            space = np.geomspace if each.is_wide else np.linspace
            grid = space(each.low, each.high, 60)
            values = (np.unique(grid.round()) if each.is_whole else grid).tolist()
            if each.is_wide:
                axes.set_xscale("log")
            else:
                axes.locator_params("x", integer=each.is_whole)
        else:
            values = each.extremes
            axes.set_xticks(range(len(values)), list(map(str, values)), parse_math=False)
        for has_failed, marker, label in (False, ".", "a trial"), (True, "x", "a trial that failed"):
            if trials := [trial for trial in self.trials if bool(trial.failure) == has_failed]:
                places = [each.coordinate(trial.setting[name]) for trial in trials]
                scores = [100 * trial.score for trial in trials]
                axes.plot(places, scores, marker, color="grey", alpha=0.5, label=label)
        fitted = 100 * np.array(surface.scores([self.best | {name: value} for value in values]))
        style = "-" if isinstance(each, Span) else "o"
        axes.plot(
            list(map(each.coordinate, values)), fitted, style, label="fitted, with the others at their best"
        )
        axes.axvline(each.coordinate(self.best[name]), color="C1", linestyle=":", label="best")
        axes.set_xlabel(name, parse_math=False)
