"""Asking a player about solved positions, and grading its answers. This runs in the arena's workers."""

from typing import NamedTuple

import numpy as np

from connectx_agent.jit import derive_seed
from connectx_agent.rules import LOSS
from connectx_agent.solver import thread_solver
from connectx_arena.matches import Conditions, forfeit_for
from connectx_arena.positions import Question, value_after
from connectx_players.hosting import answer_at
from connectx_players.player import Player


class Assignment(NamedTuple):
    """Some of the questions, for one worker."""

    player: Player
    conditions: Conditions
    first: int
    questions: list[Question]
    led: bool = False  # Whether the player is always led up to the position.


class GradedMove(NamedTuple):
    number: int
    action: int | None
    value: int  # WIN, DRAW or LOSS after the answer. A failure to answer is a loss.
    good: bool
    perfect: bool
    failure: str | None = None
    led: bool = False
    guard: str | None = None
    seconds: float = 0.0


def _graded(number: int, question: Question, action: int) -> GradedMove:
    value = LOSS if question.score < 0 else value_after(question, action)
    good, after = value >= np.sign(question.score), question.game.after(action)
    if question.move_scores:
        perfect = question.move_scores[action] == question.score
    else:
        perfect = good and not thread_solver(after.geometry).reaches(after, 1 - question.score)
    return GradedMove(number, action, value, bool(good), bool(perfect))


def grade_answers(assignment: Assignment) -> list[GradedMove]:
    """Each position is a game of its own, so a crash or a hang costs only that one."""
    player, conditions, first, questions, always_led = assignment
    graded = []
    for number, question in enumerate(questions, first):
        reply, led = answer_at(
            player, conditions, question.game, derive_seed(conditions.seed, number), always_led
        )
        if forfeit := forfeit_for(question.game, reply):
            graded.append(GradedMove(number, None, LOSS, False, False, f"{forfeit.cause}: {forfeit.detail}"))
        else:
            move = _graded(number, question, reply.answer)
            graded.append(move._replace(led=led, guard=reply.remarks.get("guard"), seconds=reply.seconds))
    return graded
