"""The arena's one front to the solver.

A *value* is WIN, DRAW or LOSS with best play. A *score* is Pons' exact score, which also says how soon the
game ends. Both are for the player to move, and those of a move are for the player who makes it.
"""

from functools import cached_property
from typing import TypeAlias

from connectx_agent.jit import StepBudget
from connectx_agent.rules import DRAW, LOSS, VALUE_NAMES, WIN, Game, Geometry, actions_in, sensible_moves
from connectx_agent.solver import Solver, thread_solver
from connectx_arena.judging.efforts import Effort

_NODES_FOR_A_CALL = 500  # What the interpreter's part of a call costs, so that easy ones count too.
_BACK_OFF = 2 / 3
_ByPosition: TypeAlias = dict[tuple[int, ...], int | None]


def sign(score: int) -> int:
    """Return the value that a score stands for."""
    return (score > 0) - (score < 0)


def name_of_value(value: int | None) -> str | None:
    return None if value is None else VALUE_NAMES[value]


class Judge:
    """Solves positions of one board, and remembers the results. It gives None for what is out of reach.

    Ask it about a game's late positions first, since their proofs are part of the proofs before them. Each
    failure shrinks its budgets, as what comes next is no easier. On a board that is too large for the solver,
    it knows only wins at once and what it is told.

    Args:
        geometry: The board.
        effort: The budget for one position.
        threads: How many work on a position together.
        is_repeatable: Empty the table of this thread's solver, so that earlier work cannot change what is
            within reach.
    """

    def __init__(
        self, geometry: Geometry, effort: Effort, threads: int = 1, is_repeatable: bool = False
    ) -> None:
        self._geometry = geometry
        self._effort = effort
        self._threads = threads
        self._budget_scale = 1.0  # All budgets are multiplied by this. Each failure lowers it.
        self._values: _ByPosition = {}  # None stands for a failure, which is not tried again.
        self._scores: _ByPosition = {}
        self._best_actions: _ByPosition = {}
        if is_repeatable and self._solver:
            self._solver.forget()

    @cached_property
    def _solver(self) -> Solver | None:
        fits_a_bitboard = self._geometry.words > 0
        return thread_solver(self._geometry, threads=self._threads) if fits_a_bitboard else None

    def budget(self, effort: Effort | None = None) -> StepBudget:
        """Return a new budget, by default that for one position."""
        nodes = (effort or self._effort).nodes(self._geometry)
        return StepBudget(round(self._budget_scale * nodes))

    def tell_value(self, game: Game, value: int) -> None:
        """Take note of a value that was proven elsewhere."""
        self._values[tuple(game.stones)] = value
        if value == DRAW:
            self._scores[tuple(game.stones)] = 0

    def tell_score(self, game: Game, score: int) -> None:
        """Take note of a score that was proven elsewhere."""
        self._scores[tuple(game.stones)] = score
        self._values[tuple(game.stones)] = sign(score)

    def _known_score(self, game: Game) -> int | None:
        """Return a position's score if the game is over, is won at once, or was scored before."""
        empty = game.geometry.cells - game.ply
        if game.over:
            return -(empty // 2 + 1) if game.winner else 0
        if game.bitboard().winning_moves():
            return (empty + 1) // 2
        return self._scores.get(tuple(game.stones))

    def value(self, game: Game, may_search: bool = True) -> int | None:
        """Return a position's value. Unless it `may_search`, only one that is known or in the book."""
        key = tuple(game.stones)
        score = self._known_score(game)
        if score is not None:
            return sign(score)
        if key in self._values or not self._solver:
            return self._values.get(key)
        if not may_search:
            return self._solver.look_up(game)
        value = self._solver.value(game, self.budget())
        if value is None:
            self._values[key] = None
            self._budget_scale *= _BACK_OFF
        else:
            self.tell_value(game, value)
        return value

    def move_value(self, game: Game, action: int, may_search: bool = True) -> int | None:
        """Return a move's value."""
        opponents_value = self.value(game.after(action), may_search)
        if opponents_value == LOSS:
            self.tell_value(game, WIN)
        return None if opponents_value is None else -opponents_value

    def score(self, game: Game, budget: StepBudget) -> int | None:
        """Return a position's score."""
        score = self._known_score(game)
        if score is None and self._solver:
            budget.spend(_NODES_FOR_A_CALL)
            score = self._solver.score(game, budget)
            if score is not None:
                self.tell_score(game, score)
        return score

    def move_scores(self, game: Game) -> tuple[int | None, ...] | None:
        """Return the score of each action, with None for a full column, or None if any is out of reach."""
        scores = {}
        for action in game.legal_actions():
            score = self.score(game.after(action), self.budget())
            if score is None:
                self._budget_scale *= _BACK_OFF
                return None
            scores[action] = -score
        return tuple(map(scores.get, range(game.columns)))

    def reaches(self, game: Game, goal: int, budget: StepBudget) -> bool | None:
        """Say whether a position's score is at least `goal`, which is far quicker than to find it."""
        score = self._known_score(game)
        if score is not None:
            return score >= goal
        budget.spend(_NODES_FOR_A_CALL)
        return self._solver.reaches(game, goal, budget) if self._solver else None

    def best_line(self, game: Game, budget: StepBudget) -> list[int]:
        """Return the actions of best play from a position, until the game or the budget ends."""
        line = []
        score = self.score(game, budget)
        while score is not None and not game.over:
            self.tell_score(game, score)
            action = self._best_action(game, score, budget)
            if action is None:
                break
            self._best_actions[tuple(game.stones)] = action
            line.append(action)
            game = game.after(action)
            score = -score
        return line

    def _best_action(self, game: Game, score: int, budget: StepBudget) -> int | None:
        """Return the most central action that keeps a position's score."""
        if tuple(game.stones) in self._best_actions:
            return self._best_actions[tuple(game.stones)]
        board = game.bitboard()
        *candidates, last = actions_in(board, sensible_moves(board))  # From the centre outwards.
        for action in candidates:
            # The move is worse if the opponent then gets more than -score.
            is_worse = self.reaches(game.after(action), 1 - score, budget)
            if is_worse is None:
                return None
            if not is_worse:
                return action
        return last
