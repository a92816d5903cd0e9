"""A guard around somebody else's player: that player's choice stands, unless it is shown to be a mistake.

At the level `tactics`, the guard takes a win and avoids what loses at once. At `solver`, it also avoids what
is proved to give the result away. It steps in too if the player fails.
"""

import operator
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import TimeBudget
from connectx_agent.play.clock import PROVABLE_CELLS, plan_move_in
from connectx_agent.rules import LOSS, Game, actions_in, non_losing_moves
from connectx_agent.solver import Solver, thread_solver

GUARDS = ("tactics", "solver")
KEPT, OVERRULED, FAILED = "kept", "overruled", "stood in"
_LEAST_SHARE = 0.1  # Of a move's time, which the solver gets even if the player has used it all.


class Guarded(NamedTuple):
    action: int
    event: str  # KEPT, OVERRULED, or FAILED if the player crashed or gave no legal move.
    fault: BaseException | None = None


def guard_move(
    level: str, game: Game, ask: Callable[[], Iterable[object]], act_timeout: float, overage: float
) -> Guarded:
    """Ask a player, and return its best action that the guard allows.

    `ask` returns the player's choice, followed by its next best ones if it can name them.
    """
    start = perf_counter()
    ranking: list[int] = []
    fault = None
    try:
        answers = list(ask())
        if isinstance(answers[0], bool):
            raise ConnectXError(f"it answered {answers[0]}")
        ranking = list(map(operator.index, answers))  # type: ignore[arg-type]
        if not game.is_legal(ranking[0]):
            raise ConnectXError(f"it chose the illegal action {ranking[0]}")
    except (Exception, SystemExit) as error:
        fault = error

    board = game.bitboard()
    allowed = actions_in(board, board.winning_moves() or non_losing_moves(board) or board.legal_moves())
    actions = [action for action in dict.fromkeys(ranking + allowed) if action in allowed]
    action = actions[0]
    if level == "solver" and game.geometry.words and len(actions) > 1 and not board.winning_moves():
        solver = thread_solver(game.geometry)  # Which may compile, and that is time spent too.
        spent = perf_counter() - start
        plan = plan_move_in(game, act_timeout, overage, spent)
        seconds = max(plan.seconds - spent, _LEAST_SHARE * plan.seconds)
        if game.geometry.cells - game.ply <= PROVABLE_CELLS:
            seconds += plan.proof_overage
        action = _first_that_keeps(solver, game, actions, TimeBudget(seconds))

    if fault:
        return Guarded(action, FAILED, fault)
    return Guarded(action, KEPT if action == ranking[0] else OVERRULED)


def _first_that_keeps(solver: Solver, game: Game, actions: list[int], budget: TimeBudget) -> int:
    """Return the first action that is not proved, within the budget, to give the result away."""
    value = solver.value(game, budget)
    if value is None or value == LOSS:
        return actions[0]
    for action in actions[:-1]:
        if not solver.reaches(game.after(action), 1 - value, budget):
            return action
    return actions[-1]
