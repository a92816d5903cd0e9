"""Asking a player about solved positions, and grading its answers. This runs in the arena's workers."""

from typing import NamedTuple

import numpy as np

from connectx_agent.jit import derive_seed
from connectx_agent.rules import LOSS
from connectx_agent.solver import thread_solver
from connectx_arena.matches import Conditions, forfeit_for
from connectx_arena.positions import Question, grids_of, value_after
from connectx_players.hosting import answer_at, seeded_for_now
from connectx_players.toolkit import ToolkitPlayer


class Assignment(NamedTuple):
    """Some of the questions, for one worker."""

    player: ToolkitPlayer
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
    good = value >= np.sign(question.score)
    if question.move_scores:
        perfect = question.move_scores[action] == question.score
    else:
        after = question.game.after(action)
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


def grade_our_own(player: ToolkitPlayer, seed: int, questions: list[Question]) -> list[GradedMove]:
    """One engine answers all, since making a new one takes longer than a short search does."""
    return [
        _graded(
            number,
            question,
            int(player.choose(question.game, [derive_seed(seed, number)], player.start_game())),
        )
        for number, question in enumerate(questions)
    ]


def grade_in_a_batch(
    player: ToolkitPlayer, conditions: Conditions, questions: list[Question]
) -> list[GradedMove]:
    """Ask a model about all positions at once, in this process. The list is empty if it cannot do that."""
    seeds = np.array([derive_seed(derive_seed(conditions.seed, number)) for number in range(len(questions))])
    try:
        with seeded_for_now(conditions.seed):
            actions = player.choose_all(grids_of(questions), conditions.geometry, seeds)
    except Exception:  # Asked one by one, its faults are counted and named.
        return []
    if actions is None:
        return []
    return [_graded(number, questions[number], action) for number, action in enumerate(actions.tolist())]
