"""A node of a plan, which is a `Turn`, and the step by which a plan learns more about one.

The plan puts a `Question` about a position. `examine` solves that position's moves, asks the opponent what it
would play, and returns a `Finding`. It needs nothing of the plan, so another process can do it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

from connectx_agent.jit import Budget, StepBudget
from connectx_agent.rules import LOSS, Game, actions_in, sensible_moves
from connectx_agent.solver import Solver

_NODES_FOR_A_SCORE = 3_000_000  # Beyond these, a loss counts as the slowest one. Its result is enough.
OpponentsAnswer: TypeAlias = Any  # What an opponent says when it is asked. Only its own `weigh` reads that.


def plies_to_go(game: Game, score: int) -> int:
    """Count the plies to the end of a drawn or lost game with best play, give or take one."""
    winners_spare_stones = max(-score - 1, 0)
    return game.geometry.cells - game.ply - 2 * winners_spare_stones


@dataclass(eq=False)
class Turn:
    """A position in a plan. Scores and points are always ours, and points run from 0 to 1.

    Attributes:
        is_ours: Whether we are to move.
        score: The solver's score. Only a loss has its exact one, and any win is 1.
        prior_points: The points to expect before anything below has been examined.
        points: The points to expect by all that has been found.
        upside: How many more they may turn out to be.
        priority: The most upside that one question here or below could settle, times the chance to get there.
        children: The turn after each action.
        answers: What the opponent said here, each time that it was asked.
        chances: The chance of each of its replies. `prior_points` stand for those that are left out.
        uncertainty: How far the chance of a mistake here may be off.
        is_waiting: Whether a question about it is open.
    """

    game: Game
    is_ours: bool
    score: int
    prior_points: float = 0.0
    points: float = 0.0
    upside: float = 0.0
    priority: float = 0.0
    children: dict[int, "Turn"] = field(default_factory=dict)
    answers: list[OpponentsAnswer] = field(default_factory=list)
    chances: dict[int, float] = field(default_factory=dict)
    uncertainty: float = 0.0
    is_waiting: bool = False

    @property
    def result(self) -> int:
        """Our result with best play: 1, 0 or -1."""
        return max(self.score, LOSS)

    @property
    def sure_points(self) -> float:
        """Our points if the opponent makes no mistake."""
        return (self.result + 1) / 2

    @property
    def opponents_next_move(self) -> tuple[int, int]:
        """The ply of the opponent's next move, and the plies from there to the end."""
        ahead = 1 if self.is_ours else 0
        return self.game.ply + ahead, plies_to_go(self.game, self.score) - ahead


def points_from_mistakes(
    mistake_rate: Callable[[int, int], float], result: int, ply: int, distance: int
) -> float:
    """Return our points if each coming move of the opponent's loses with `mistake_rate(ply, distance)`.

    Its next move is at `ply`, and `distance` is the plies from there to the end.
    """
    flawless = math.prod(1 - mistake_rate(ply + ahead, distance - ahead) for ahead in range(0, distance, 2))
    opponents_points = (1 - result) / 2
    return 1 - opponents_points * flawless


class Question(NamedTuple):
    """A position that a plan wants examined."""

    game: Game
    is_ours: bool
    needs_scores: bool  # Only the first question about a position does.
    number: int  # How often the opponent has been asked here.


class Finding(NamedTuple):
    """What `examine` found out."""

    scores: dict[int, int]  # Ours after each action, as `Turn.score` has them.
    answer: OpponentsAnswer = None


class Opponent(Protocol):
    """The model of an opponent against which a plan is made."""

    @property
    def is_symmetric(self) -> bool:
        """Whether a position's mirror image can share its turn."""

    def prior_points(self, turn: Turn) -> float:
        """Guess our points in a drawn or lost position, of which only the score is known."""

    def weigh(self, turn: Turn) -> tuple[dict[int, float], float]:
        """Return a turn's `chances` and `uncertainty`, from its answers."""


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
    if question.needs_scores:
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
