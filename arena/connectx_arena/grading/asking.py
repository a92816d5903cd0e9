"""Asking a player about scored positions, and grading its answers. This runs in the arena's workers."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from connectx_agent.jit import derive_seed
from connectx_agent.rules import LOSS
from connectx_arena.judging import sign
from connectx_arena.matches import Conditions
from connectx_arena.positions import ScoredPosition
from connectx_players.hosting import History, ask
from connectx_players.toolkit import ToolkitPlayer


class GradedAnswer(NamedTuple):
    """A player's answer to one position. A failure to answer counts as a loss."""

    number: int  # Of the position, among those of its grade.
    action: int | None
    value: int  # WIN, DRAW or LOSS after the action.
    good: bool  # Whether it keeps the position's value.
    perfect: bool  # Whether it has the best exact score.
    failure: str | None
    saw_history: bool
    guard: str | None  # What the player's guard did, if it has one.
    seconds: float


def grade_answers(
    player: ToolkitPlayer,
    conditions: Conditions,
    positions: Mapping[int, ScoredPosition],
    history: History = "after a failure",
) -> Iterator[GradedAnswer]:
    """Yield a graded answer for each position. They are given by their numbers, which seed the player."""
    games = [position.game for position in positions.values()]
    seeds = [derive_seed(conditions.seed, number) for number in positions]
    answers = ask(player, games, seeds, conditions.limits, history)
    for (number, position), answer in zip(positions.items(), answers, strict=True):
        if answer.failure:
            yield GradedAnswer(number, None, LOSS, False, False, answer.failure, False, None, 0.0)
            continue
        value, perfect = position.rate(answer.action)
        good = value >= sign(position.score)
        guard = answer.remarks.get("guard")
        yield GradedAnswer(
            number, answer.action, value, good, perfect, None, answer.saw_history, guard, answer.seconds
        )
