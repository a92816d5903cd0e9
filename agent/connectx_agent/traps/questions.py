"""What a plan knows of a position, and the one step by which it learns more: a question and its finding.

A question needs nothing of the plan, so another process can examine it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from connectx_agent.jit import Budget, StepBudget
from connectx_agent.rules import LOSS, Game, actions_in, sensible_moves
from connectx_agent.solver import Solver

_NODES_FOR_A_SCORE = 3_000_000  # Beyond these, a loss counts as the slowest one. Its result is enough.


def plies_to_go(game: Game, score: int) -> int:
    """Count the plies to the end of a drawn or lost game with best play, give or take one."""
    return game.geometry.cells - game.ply - 2 * max(-score - 1, 0)


@dataclass(eq=False)
class Turn:
    """A position of a plan. Scores are the solver's and points run from 0 to 1. Both are ours."""

    game: Game
    is_ours: bool
    score: int  # With best play. Only a loss has its exact score, and a win is 1.
    hope: float = 0.0  # The points to expect before anything is examined.
    points: float = 0.0  # The points to expect by all that has been found.
    upside: float = 0.0  # How many more they may turn out to be.
    need: float = 0.0  # The most upside that one question here or below deals with, times its chance.
    children: dict[int, "Turn"] = field(default_factory=dict)  # By action.
    answers: list[Any] = field(default_factory=list)  # Of the opponent, each time that it was asked.
    chances: dict[int, float] = field(default_factory=dict)  # Of its replies. `hope` stands for the rest.
    doubt: float = 0.0  # How far the chance of a mistake here may be off.
    is_waiting: bool = False  # For a finding.

    @property
    def result(self) -> int:
        return max(self.score, LOSS)

    @property
    def sure_points(self) -> float:
        return (self.result + 1) / 2

    @property
    def next_test(self) -> tuple[int, int]:
        """The ply of the opponent's next move, and the plies from there to the end."""
        return self.game.ply + self.is_ours, plies_to_go(self.game, self.score) - self.is_ours


def points_from_slips(slip: Callable[[int, int], float], result: int, ply: int, distance: int) -> float:
    """Get our points if each coming move of the opponent's loses with the chance `slip(ply, distance)`."""
    flawless = math.prod(1 - slip(ply + ahead, distance - ahead) for ahead in range(0, distance, 2))
    return 1 - (1 - result) / 2 * flawless


class Question(NamedTuple):
    game: Game
    is_ours: bool
    needs_scores: bool
    number: int  # How often the opponent has been asked here.


class Finding(NamedTuple):
    scores: dict[int, int]  # Ours after each action, as `Turn.score` has them.
    answer: Any = None


class Opponent(Protocol):
    """Whom a plan is made against. What an answer holds is the opponent's own affair."""

    @property
    def is_symmetric(self) -> bool:
        """Whether a position's mirror image can share its turn."""

    def hope(self, turn: Turn) -> float:
        """Guess our points in a drawn or lost position, of which only the score is known."""

    def weigh(self, turn: Turn) -> tuple[dict[int, float], float]:
        """Get `chances` and `doubt` from a turn's answers."""


def _score_after(game: Game, is_ours: bool, action: int, solver: Solver, budget: Budget) -> int | None:
    after, sign = game.after(action), -1 if is_ours else 1
    value = solver.value(after, budget)
    if value is None or sign * value != LOSS:
        return None if value is None else sign * value
    score = solver.score(after, StepBudget(_NODES_FOR_A_SCORE, within=budget))
    return LOSS if score is None else sign * score


def examine(
    question: Question, solver: Solver, ask: Callable[[Question], Any], budget: Budget
) -> Finding | None:
    """Get None if the budget ends first."""
    game, scores = question.game, {}
    if question.needs_scores:
        board = game.bitboard()
        # The opponent may play anything, and a blunder is as good as a deep mistake.
        for action in actions_in(board, sensible_moves(board) if question.is_ours else board.legal_moves()):
            if (score := _score_after(game, question.is_ours, action, solver, budget)) is None:
                return None
            scores[action] = score
    finding = Finding(scores, None if question.is_ours else ask(question))
    return finding if budget.next_slice() else None
