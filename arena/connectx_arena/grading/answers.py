"""Asking a player about solved positions, and grading its answers. This runs in the arena's workers."""

from typing import NamedTuple, cast

import numpy as np

from connectx_agent.jit import derive_seed
from connectx_agent.rules import LOSS
from connectx_agent.solver import shared_solver
from connectx_arena.grading.questions import Question
from connectx_arena.matches import Conditions, forfeit_for, take_seat
from connectx_players.player import Player


class Assignment(NamedTuple):
    """Some of the questions, for one worker."""

    player: Player
    conditions: Conditions
    first: int
    questions: list[Question]


class GradedMove(NamedTuple):
    number: int
    action: int | None
    value: int  # WIN, DRAW or LOSS after the answer. A failure to answer is a loss.
    good: bool
    perfect: bool
    failure: str | None = None


def value_after(question: Question, action: int) -> int:
    if question.move_scores:
        return int(np.sign(question.move_scores[action] or 0))
    return -(shared_solver(question.game.geometry).value(question.game.after(action)) or 0)


def _graded(number: int, question: Question, action: int) -> GradedMove:
    value = LOSS if question.score < 0 else value_after(question, action)
    good, after = value >= np.sign(question.score), question.game.after(action)
    if question.move_scores:
        perfect = question.move_scores[action] == question.score
    else:
        perfect = good and not shared_solver(after.geometry).reaches(after, 1 - question.score)
    return GradedMove(number, action, value, bool(good), bool(perfect))


def grade_answers(assignment: Assignment) -> list[GradedMove]:
    """Each position is a game of its own, so a crash or a hang costs only that one."""
    graded = []
    for number, question in enumerate(assignment.questions, assignment.first):
        with take_seat(
            assignment.player, assignment.conditions, derive_seed(assignment.conditions.seed, number)
        ) as seat:
            reply = seat.ask(question.game, assignment.conditions.overage)
        if forfeit := forfeit_for(question.game, reply):
            graded.append(GradedMove(number, None, LOSS, False, False, f"{forfeit.cause}: {forfeit.detail}"))
        else:
            graded.append(_graded(number, question, cast(int, reply.answer)))
    return graded
