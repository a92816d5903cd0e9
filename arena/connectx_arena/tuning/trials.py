"""Measuring one setting, by games or on solved positions. This runs in the arena's workers."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import NamedTuple

from connectx_arena.grading import Assignment, grade_answers
from connectx_arena.matches import Fixture, GameRecord, play_fixture
from connectx_arena.tuning.ranges import Setting

TOO_SLOW = "it is too slow for the clock"
_MOVES_A_GAME = 18


class Trial(NamedTuple):
    setting: Setting
    score: float = 0.0
    size: int = 0  # Of games or positions.
    seconds: float = 0.0
    failure: str | None = None
    overage: float = 0.0  # The most that one of its games took.


class Job(NamedTuple):
    setting: Setting
    measure: Callable[[], Trial]


def run(job: Job) -> Trial:
    start = perf_counter()
    return job.measure()._replace(setting=job.setting, seconds=perf_counter() - start)


def play_all(fixtures: Sequence[Fixture]) -> list[GameRecord]:
    return list(map(play_fixture, fixtures))


def _overage(seconds: Sequence[float], allowed: float) -> float:
    return sum(max(0.0, each - allowed) for each in seconds)


def by_games(fixtures: Sequence[Fixture], patience: float, is_strict: bool) -> Trial:
    """Play pairs for at most so many seconds. If it `is_strict`, one forfeit fails the setting.

    The referee lets a fixed budget run over the clock, but Kaggle would not, so the times are checked here.
    """
    scores, overage, deadline = list[float](), 0.0, perf_counter() + patience
    for fixture in fixtures:
        record, rules = play_fixture(fixture), fixture.conditions
        own = record.seconds[(record.player_mark - 1 - record.opening) % 2 :: 2]
        overage = max(overage, _overage(own, rules.move_seconds))
        forfeit = record.forfeit if record.forfeit and record.forfeit.mark == record.player_mark else None
        if overage > rules.overage or (forfeit and forfeit.cause == "timeout"):
            return Trial({}, failure=TOO_SLOW)
        if forfeit and is_strict:
            return Trial({}, failure=forfeit.detail)
        scores.append(record.score)
        if len(scores) % 2 == 0 and perf_counter() > deadline:
            break
    return Trial({}, sum(scores) / len(scores), len(scores), overage=overage)


def by_grade(assignment: Assignment, patience: float, is_strict: bool) -> Trial:
    """Get the share of good moves. Only a whole assignment compares with others, so a slow one fails."""
    rules, good, overrun, deadline = assignment.conditions, 0, 0.0, perf_counter() + patience
    for index, question in enumerate(assignment.questions):
        (move,) = grade_answers(assignment._replace(first=assignment.first + index, questions=[question]))
        is_late = (move.failure or "").startswith("timeout")
        if move.failure and is_strict and not is_late:
            return Trial({}, failure=move.failure)
        good += move.good
        overrun += _overage(
            [move.seconds] if index else [], rules.move_seconds
        )  # The first pays for loading.
        overage = overrun * _MOVES_A_GAME / max(index + 1, _MOVES_A_GAME)
        if is_late or overage > rules.overage or perf_counter() > deadline:
            return Trial({}, failure=TOO_SLOW)
    return Trial({}, good / len(assignment.questions), len(assignment.questions), overage=overage)
