"""Solving positions given as move strings."""

from functools import lru_cache

from connectx_agent.budget import TimeBudget
from connectx_agent.checks import positive_number
from connectx_agent.game import Game, Geometry, checked_geometry
from connectx_agent.solver import Solver


@lru_cache(maxsize=1)
def _shared_solver(geometry: Geometry) -> Solver:
    solver = Solver(geometry)
    solver.compile()
    return solver


def solve(
    moves: str,
    *,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
    weak: bool = False,
    seconds: float | None = None,
) -> int | None:
    """Get the score of a position such as "4453" for the player to move, or None if `seconds` run out.

    The score is 0 for a draw. For a win it is 1 plus the stones that the winner has left over, and for a
    loss the same negated. With `weak` it is only 1, 0 or -1, which is far quicker.
    """
    game = Game.from_moves(moves, checked_geometry(rows, columns, inarow))
    game.require_unfinished()
    solver = _shared_solver(game.geometry)
    budget = None if seconds is None else TimeBudget(positive_number("seconds", seconds))
    return solver.value(game, budget) if weak else solver.score(game, budget)
