"""What a tuning has found, and how that is shown."""

import math
import os
import shlex
import subprocess
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from connectx_arena.display import Block, Displayed, Table
from connectx_arena.matches import Result
from connectx_arena.scoring import describe_elo, describe_score
from connectx_arena.tuning.ranges import Range, Span
from connectx_arena.tuning.surface import Surface
from connectx_arena.tuning.trials import Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAILURES_SHOWN, _PLOTS_IN_A_ROW = 3, 3


@dataclass(frozen=True)
class Tuning(Displayed):
    """The best setting that `tune` found, and what it gains. Print it, or let a notebook show it.

    Attributes:
        best: The value of each constant or option.
        player: The name of the player with those values, which every command takes.
        match: The `Result` of that player against the original, on openings that the search never saw.
        trials: Each setting that was tried, with its `score` and `size`, or its `failure`.
        measure: What the trials' scores are.
    """

    best: dict[str, Any]
    player: str
    match: Result
    trials: list[Trial] = field(repr=False)
    measure: str
    ranges: dict[str, Range] = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def gains(self) -> bool:
        """Whether the match shows that the best setting is stronger than the original."""
        return self.match.score_interval[0] > 0.5

    @property
    def _verdict(self) -> str:
        if self.gains:
            return "It is stronger than the original."
        if self.match.score_interval[1] < 0.5:
            return "There is no gain: it is weaker than the original, so keep that."
        return "No gain was shown: the interval includes 50%. Keep the original, or tune for longer."

    def _figure(self) -> str:
        score = self.match.score, self.match.score_interval
        return (
            f"{describe_score(*score)} in {self.match.games:,} games on fresh openings, Elo "
            f"{describe_elo(*score)}"
        )

    def __str__(self) -> str:
        return f"{self.player} against the original: {self._figure()}. {self._verdict}"

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx tune --json` prints."""
        match = self.match.to_json()
        figures = {name: match[name] for name in ("games", "score", "score_interval", "elo", "elo_interval")}
        return {"best": self.best, "player": self.player, "gains": self.gains, **figures} | {
            "match": match,
            "measure": self.measure,
            "trials": [trial._asdict() for trial in self.trials],
            "notes": self.notes,
        }

    def blocks(self) -> Iterator[Block]:
        yield from self.notes
        yield f"{len(self.trials):,} trials were measured by the {self.measure}."
        for failure, count in Counter(each.failure for each in self.trials if each.failure).most_common(
            _FAILURES_SHOWN
        ):
            yield f"{count:,} of them failed: {failure}"
        yield Table(
            ("name", "range", "best"), [(name, self.ranges[name], value) for name, value in self.best.items()]
        )
        yield f"Against the original, the best setting scores {self._figure()}. The intervals are 95%."
        yield from (remark for remark in self.match.remarks if remark not in self.notes)
        yield self._verdict
        yield (
            "  connectx build "
            f"{subprocess.list2cmdline([self.player]) if os.name == 'nt' else shlex.quote(self.player)}"
        )

    def _draw(self, axes: Any, name: str, surface: Surface) -> None:
        span = self.ranges[name]
        values: Any = span.extremes
        if isinstance(span, Span):
            values = (np.geomspace if span.is_wide else np.linspace)(span.low, span.high, 60)
            values = np.unique(values.round()) if span.is_whole else values
            axes.set_xscale("log" if span.is_wide else "linear")
            if span.is_whole and not span.is_wide:
                axes.xaxis.get_major_locator().set_params(integer=True)
        else:
            axes.set_xticks(range(len(values)), list(map(str, values)), parse_math=False)
        for has_failed, style, label in ((False, ".", "a trial"), (True, "x", "a trial that failed")):
            if chosen := [each for each in self.trials if bool(each.failure) == has_failed]:
                places = [span.drawn_for(each.setting[name]) for each in chosen]
                axes.plot(
                    places, [100 * each.score for each in chosen], style, color="grey", alpha=0.5, label=label
                )
        fitted = 100 * np.array(surface.scores([self.best | {name: value} for value in values]))
        style = "-" if isinstance(span, Span) else "o"
        axes.plot(
            list(map(span.drawn_for, values)), fitted, style, label="fitted, with the others at their best"
        )
        axes.axvline(span.drawn_for(self.best[name]), color="C1", linestyle=":", label="best")
        axes.set_xlabel(name, parse_math=False)

    def plot(self) -> "Figure":
        """Draw how the score depends on each constant. Call `savefig` on the result."""
        from matplotlib.figure import Figure

        names = [name for name, each in self.ranges.items() if len(each.extremes) > 1]
        across, down = min(len(names), _PLOTS_IN_A_ROW), math.ceil(len(names) / _PLOTS_IN_A_ROW)
        figure, surface = (
            Figure(figsize=(max(7, 3.6 * across), 0.8 + 3 * down), layout="constrained"),
            Surface(self.ranges, self.trials),
        )
        for index, name in enumerate(names):
            self._draw(
                axes := figure.add_subplot(down, across, index + 1, sharey=figure.axes[0] if index else None),
                name,
                surface,
            )
        figure.supylabel("score (%)" if "score" in self.measure else "good moves (%)", fontsize="medium")
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize=8, frameon=False
        )
        return figure
