"""Measuring one setting, by games or on scored positions. This runs in the arena's workers.

The referee lets a fixed budget run over the clock, but Kaggle would not, so the times are checked here.
"""

from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import NamedTuple, TypeAlias

from connectx_arena.grading import grade_answers
from connectx_arena.matches import Conditions, Fixture, play_fixture
from connectx_arena.positions import ScoredPosition
from connectx_arena.tuning.ranges import Setting
from connectx_players.toolkit import ToolkitPlayer

TOO_SLOW = "it is too slow for the clock"
_MOVES_A_GAME = 18


class Trial(NamedTuple):
    """What one setting scored, or why it failed."""

    setting: Setting
    score: float = 0.0
    size: int = 0  # Of games or positions.
    seconds: float = 0.0
    failure: str | None = None
    overage: float = 0.0  # The most that one of its games took.


Job: TypeAlias = Callable[[], Trial]


def timed(job: Job) -> Trial:
    start = perf_counter()
    return job()._replace(seconds=perf_counter() - start)


def by_games(
    setting: Setting, fixtures: Sequence[Fixture], patience: float, game_patience: float, is_strict: bool
) -> Trial:
    """Play pairs for so many seconds. A long game fails the setting, as does a forfeit if it `is_strict`."""
    deadline = perf_counter() + patience
    scores = []
    overage = 0.0
    for fixture in fixtures:
        try:
            record = play_fixture(fixture, game_patience)
        except TimeoutError:
            return Trial(setting, failure=f"a game took over {game_patience:.0f} s; more minutes allow that")
        limits = fixture.conditions.limits
        overruns = [max(0.0, seconds - limits.move_seconds) for seconds in record.player_seconds]
        overage = max(overage, sum(overruns))
        forfeit = record.player_forfeit
        if overage > limits.overage or (forfeit and forfeit.cause == "timeout"):
            return Trial(setting, failure=TOO_SLOW)
        if forfeit and is_strict:
            return Trial(setting, failure=forfeit.detail)
        scores.append(record.score)
        if len(scores) % 2 == 0 and perf_counter() > deadline:
            break
    return Trial(setting, sum(scores) / len(scores), len(scores), overage=overage)


def by_grade(
    setting: Setting,
    player: ToolkitPlayer,
    conditions: Conditions,
    positions: Mapping[int, ScoredPosition],
    patience: float,
    is_strict: bool,
) -> Trial:
    """Measure the share of good moves. A part of the positions would not compare, so a slow one fails."""
    deadline = perf_counter() + patience
    good = 0
    overrun = 0.0
    for answered, answer in enumerate(grade_answers(player, conditions, positions), 1):
        is_late = str(answer.failure).startswith("timeout")
        if answer.failure and is_strict and not is_late:
            return Trial(setting, failure=answer.failure)
        good += answer.good
        if answered > 1:  # The first pays for loading.
            overrun += max(0.0, answer.seconds - conditions.limits.move_seconds)
        overage = overrun * min(1, _MOVES_A_GAME / answered)  # As much as a game would take.
        if is_late or overage > conditions.overage or perf_counter() > deadline:
            return Trial(setting, failure=TOO_SLOW)
    return Trial(setting, good / len(positions), len(positions), overage=overage)
