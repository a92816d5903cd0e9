"""Two players on the same positions: what the new one mends, and what it breaks."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import position_text
from connectx_arena.aliases import Json
from connectx_arena.display import Block, Displayed, Table
from connectx_arena.grading.results import GOOD_AND_PERFECT, Grade, analyse_command, shares_table
from connectx_arena.judging import REASONS, reason_for

_LEVEL = 0.05  # Of significance.
_POSITIONS_SHOWN = 3


@dataclass(frozen=True)
class Change:
    """A position in which only one of the two made a good move."""

    position: str  # As `analyse` takes it.
    old_action: int | None  # None if it gave no valid answer.
    new_action: int | None
    reason: str | None  # Of the mistake, where the rules prove one.


@dataclass(frozen=True)
class Comparison(Displayed):
    """The grades `old` and `new`, and the positions that the new player has `mended` and `broken`."""

    old: Grade
    new: Grade
    mended: list[Change]
    broken: list[Change]

    @property
    def p_value(self) -> float:
        """How often chance alone gives so uneven a split.

        This is McNemar's exact test: if the two are equally good, each change is the toss of a coin.
        """
        fewer, more = sorted([len(self.mended), len(self.broken)])
        total = fewer + more
        log_chance = -total * math.log(2)  # Of the split 0 to all. As a log, since it may be tiny.
        tail = 0.0
        for count in range(fewer + 1):
            tail += math.exp(log_chance)
            log_chance += math.log(max(total - count, 1) / (count + 1))
        return min(1.0, 2 * tail)

    def to_json(self) -> Json:
        """Return what `connectx grade OLD NEW --json` prints."""
        return {
            "old": self.old.to_json(),
            "new": self.new.to_json(),
            "mended": list(map(vars, self.mended)),
            "broken": list(map(vars, self.broken)),
            "p_value": self.p_value,
            "significant": self.p_value < _LEVEL,
        }

    def __str__(self) -> str:
        if not self.mended and not self.broken:
            return "The two make their good moves in the same positions."
        counts = f"{self.new.player} mends {len(self.mended):,} positions and breaks {len(self.broken):,}."
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        if self.p_value >= _LEVEL:
            return f"{counts} That difference could be chance ({chance})."
        verdict = "better" if len(self.mended) > len(self.broken) else "worse"
        return f"{counts} It is {verdict} than {self.old.player}, by more than chance ({chance})."

    def blocks(self) -> Iterator[Block]:
        old, new = self.old, self.new
        yield shares_table("player", [(f"old: {old.player}", old), (f"new: {new.player}", new)])
        yield GOOD_AND_PERFECT
        yield "The intervals are 95%."
        for grade in old, new:
            yield from (f"{grade.player}: {remark}" for remark in grade.remarks)
        mended = Counter(change.reason or "deeper" for change in self.mended)
        broken = Counter(change.reason or "deeper" for change in self.broken)
        if reasons := [name for name in REASONS if name in mended | broken]:
            rows = [(mended[name], broken[name], REASONS[name]) for name in reasons]
            yield Table(("mended", "broken", "reason of the mistake"), rows)
        for change in self.broken[:_POSITIONS_SHOWN]:
            answer = "no valid answer" if change.new_action is None else f"column {change.new_action + 1}"
            yield f"Broken, with {answer}: {analyse_command(change.position, new.geometry)}"
        yield str(self)


def compare_grades(old: Grade, new: Grade) -> Comparison:
    """Find what a new player mends and breaks, and whether the difference is more than chance.

    Both grades must come from the same positions. The result has `mended`, `broken` and `p_value`.
    """
    if not old.answers or _positions_of(old) != _positions_of(new):
        raise ConnectXError("the two grades must come from the same positions")
    comparison = Comparison(old, new, [], [])
    seen = set()
    for (position, before), (_, after) in zip(old.answers, new.answers, strict=True):
        game = position.game
        if before.good != after.good and tuple(game.stones) not in seen:  # A repeat is no new evidence.
            mistake = before.action if after.good else after.action
            reason = None if mistake is None else reason_for(game, mistake).name
            changes = comparison.mended if after.good else comparison.broken
            changes.append(Change(position_text(game), before.action, after.action, reason))
        seen.add(tuple(game.stones))
    return comparison


def _positions_of(grade: Grade) -> object:
    return grade.geometry, [position.game.stones for position, _ in grade.answers]
