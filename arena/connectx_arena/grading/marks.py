"""Asking a player about solved positions, and marking its answers. This runs in the arena's workers."""

from typing import NamedTuple, cast

import numpy as np

from connectx_agent.jit import derive_seed
from connectx_agent.players import PlayerSpec
from connectx_agent.rules import LOSS
from connectx_agent.solver import shared_solver
from connectx_arena.grading.questions import Question
from connectx_arena.matches import Conditions, forfeit_for, take_seat


class Paper(NamedTuple):
    """Some of the questions, for one worker."""

    player: PlayerSpec
    conditions: Conditions
    first: int
    questions: list[Question]


class Mark(NamedTuple):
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


def _mark(number: int, question: Question, action: int) -> Mark:
    value = LOSS if question.score < 0 else value_after(question, action)
    good, after = value >= np.sign(question.score), question.game.after(action)
    if question.move_scores:
        perfect = question.move_scores[action] == question.score
    else:
        perfect = good and not shared_solver(after.geometry).reaches(after, 1 - question.score)
    return Mark(number, action, value, bool(good), bool(perfect))


def mark_paper(paper: Paper) -> list[Mark]:
    """Each position is a game of its own, so a crash or a hang costs only that one."""
    marks = []
    for number, question in enumerate(paper.questions, paper.first):
        with take_seat(paper.player, paper.conditions, derive_seed(paper.conditions.seed, number)) as seat:
            reply = seat.ask(question.game, paper.conditions.overage)
        if forfeit := forfeit_for(question.game, reply):
            marks.append(Mark(number, None, LOSS, False, False, f"{forfeit.cause}: {forfeit.detail}"))
        else:
            marks.append(_mark(number, question, cast(int, reply.answer)))
    return marks
