"""The step by which a plan learns more about a position.

The plan puts a `Question`. `examine` solves that position's moves, asks the opponent what it would play, and
returns a `Finding`. It needs nothing of the plan, so another process can do it.
"""

from collections.abc import Callable
from typing import NamedTuple

from connectx_agent.jit import Budget, StepBudget
from connectx_agent.rules import LOSS, Game, actions_in, sensible_moves
from connectx_agent.solver import Solver
from connectx_agent.traps.turn import OpponentsAnswer, Turn

_NODES_FOR_A_SCORE = 3_000_000  # Beyond these, a loss counts as the slowest one. Its result is enough.


class Question(NamedTuple):
    """A position that a plan wants examined."""

    game: Game
    is_ours: bool
    number: int = 0  # How often it has been examined. Only the first time needs the solver.
    distance: int = 0  # As `Turn.distance`, from the second time on.


def question_about(turn: Turn) -> Question:
    return Question(turn.game, turn.is_ours, len(turn.answers), turn.distance)


class Finding(NamedTuple):
    """What was found out. Scores and opinions are those of the turn after each action."""

    scores: dict[int, int]
    answer: OpponentsAnswer = None
    opinions: dict[int, float] | None = None


def _score_after(question: Question, action: int, solver: Solver, budget: Budget) -> int | None:
    """Return our score after an action, or None if the budget ends first."""
    after = question.game.after(action)
    sign = -1 if question.is_ours else 1  # The solver answers for whoever moves next.
    value = solver.value(after, budget)
    if value is None:
        return None
    if sign * value != LOSS:
        return sign * value
    score = solver.score(after, StepBudget(_NODES_FOR_A_SCORE, within=budget))
    return LOSS if score is None else sign * score


def examine(
    question: Question, solver: Solver, ask: Callable[[Question], OpponentsAnswer], budget: Budget
) -> Finding | None:
    """Solve a position's moves, and `ask` the opponent if it is to move. Return None if the budget ends."""
    scores = {}
    if question.number == 0:
        board = question.game.bitboard()
        # The opponent may play anything, and a blunder is as good as a deep mistake.
        moves = sensible_moves(board) if question.is_ours else board.legal_moves()
        for action in actions_in(board, moves):
            score = _score_after(question, action, solver, budget)
            if score is None:
                return None
            scores[action] = score
    answer = None if question.is_ours else ask(question)
    return Finding(scores, answer) if budget.next_slice() else None
