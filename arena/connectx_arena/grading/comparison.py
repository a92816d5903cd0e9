"""Two players on the same positions: what the new one mends, and what it breaks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import position_text
from connectx_arena.display import Block, Displayed, Table
from connectx_arena.grading.grades import Grade, analyse_command, answers_of, shares_table
from connectx_arena.positions import REASONS, count_mistakes, reason_for

_LEVEL = 0.05
_POSITIONS_SHOWN = 3


@dataclass(frozen=True)
class Change:
    """A position in which only one of the two made a good move."""

    position: str  # As `analyse` takes it.
    old_action: int | None  # None if it gave no valid answer.
    new_action: int | None
    reason: str | None  # Of the mistake, where the rules prove one.


def _chance_of_such_a_split(one: int, other: int) -> float:
    """McNemar's exact test: if the two are equally good, each disagreement is the toss of a coin."""
    total = one + other
    ways = math.lgamma(total + 1) - total * math.log(2)
    terms = (
        ways - math.lgamma(count + 1) - math.lgamma(total - count + 1) for count in range(min(one, other) + 1)
    )
    return min(1.0, 2 * sum(map(math.exp, terms)))


@dataclass(frozen=True)
class Comparison(Displayed):
    """The grades `old` and `new`, and the positions that the new player has `mended` and `broken`."""

    old: Grade
    new: Grade
    mended: list[Change]
    broken: list[Change]

    @property
    def p_value(self) -> float:
        """How often chance alone gives so uneven a split."""
        return _chance_of_such_a_split(len(self.mended), len(self.broken))

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx grade OLD NEW --json` prints."""
        return {
            "old": self.old.to_json(),
            "new": self.new.to_json(),
            "mended": [vars(change) for change in self.mended],
            "broken": [vars(change) for change in self.broken],
            "p_value": self.p_value,
            "significant": self.p_value < _LEVEL,
        }

    def __str__(self) -> str:
        counts = f"{self.new.player} mends {len(self.mended):,} positions and breaks {len(self.broken):,}."
        if not self.mended and not self.broken:
            return "The two make their good moves in the same positions."
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        if self.p_value >= _LEVEL:
            return f"{counts} That difference could be chance ({chance})."
        verdict = "better" if len(self.mended) > len(self.broken) else "worse"
        return f"{counts} It is {verdict} than {self.old.player}, by more than chance ({chance})."

    def blocks(self) -> Iterator[Block]:
        yield shares_table(
            "player", [(f"old: {self.old.player}", self.old), (f"new: {self.new.player}", self.new)]
        )
        yield "A good move keeps the result, and a perfect one has the best exact score."
        yield "The intervals are 95%."
        for grade in (self.old, self.new):
            yield from (f"{grade.player}: {remark}" for remark in grade.remarks)
        mended, broken = (
            count_mistakes((change.reason, None) for change in changes)["mistakes_by_reason"]
            for changes in (self.mended, self.broken)
        )
        if mended or broken:
            reasons = [name for name in REASONS if name in mended | broken]
            rows = [(mended.get(name, 0), broken.get(name, 0), REASONS[name]) for name in reasons]
            yield Table(("mended", "broken", "reason of the mistake"), rows)
        for change in self.broken[:_POSITIONS_SHOWN]:
            answer = "no valid answer" if change.new_action is None else f"column {change.new_action + 1}"
            yield f"Broken, with {answer}: {analyse_command(change.position, self.new.geometry)}"
        yield str(self)


def compare_grades(old: Grade, new: Grade) -> Comparison:
    """Find what a new player mends and breaks, and whether the difference is more than chance.

    Both grades must come from the same positions. The result has `mended`, `broken` and `p_value`.
    """
    old_games, new_games = (
        [(question.game.geometry, question.game.stones) for question, _ in answers_of(grade)]
        for grade in (old, new)
    )
    if not old_games or old_games != new_games:
        raise ConnectXError("the two grades must come from the same positions")
    mended, broken, seen = list[Change](), list[Change](), set[tuple[int, ...]]()
    for (question, before), (_, after) in zip(answers_of(old), answers_of(new), strict=True):
        key = tuple(question.game.stones)
        if before.good != after.good and key not in seen:  # A repeated position is no new evidence.
            mistake = (before if after.good else after).action
            reason = None if mistake is None else reason_for(question.game, mistake)
            change = Change(
                position_text(question.game), before.action, after.action, reason.name if reason else None
            )
            (mended if after.good else broken).append(change)
        seen.add(key)
    return Comparison(old, new, mended, broken)
