"""Exact scores and lines of best play, as far as a budget of nodes reaches."""

from connectx_agent.jit import Budget
from connectx_agent.rules import Game, actions_in, sensible_moves
from connectx_agent.solver import Solver

_NODES_FOR_A_CALL = 500  # What the interpreter's part of a question costs, so that easy ones count too.


class BestPlay:
    """It remembers its answers. Without a solver, it knows only of wins at once."""

    def __init__(self, solver: Solver | None) -> None:
        self._solver = solver
        self._scores: dict[tuple[int, ...], int] = {}
        self._actions: dict[tuple[int, ...], int] = {}

    def score(self, game: Game, budget: Budget) -> int | None:
        """Get Pons' score for the player to move."""
        empty, key = game.geometry.cells - game.ply, tuple(game.stones)
        if game.over:
            return -((empty + 2) // 2) if game.winner else 0
        if game.bitboard().winning_moves():
            return (empty + 1) // 2
        if key not in self._scores and self._solver:
            budget.spend(_NODES_FOR_A_CALL)
            if (score := self._solver.score(game, budget)) is not None:
                self._scores[key] = score
        return self._scores.get(key)

    def _best_action(self, game: Game, score: int, budget: Budget) -> int | None:
        """Of equally good moves, take the most central."""
        board = game.bitboard()
        *candidates, last = actions_in(board, sensible_moves(board))
        for action in candidates:
            after = game.after(action)
            if after.over or after.bitboard().winning_moves():  # Then the others are no different.
                return action
            budget.spend(_NODES_FOR_A_CALL)
            is_worse = self._solver.reaches(after, 1 - score, budget) if self._solver else None
            if not is_worse:
                return None if is_worse is None else action
        return last

    def line(self, game: Game, score: int, budget: Budget) -> list[int]:
        """Follow best play from a position with this score, until the game or the budget ends."""
        game, line = game.after(), []
        while not game.over:
            key = tuple(game.stones)
            action = self._actions[key] if key in self._actions else self._best_action(game, score, budget)
            if action is None:
                break
            self._actions[key], self._scores[key] = action, score
            line.append(action)
            game.play(action)
            score = -score
        return line
