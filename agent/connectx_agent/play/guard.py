"""A guard around somebody else's player: that player's choice stands, unless it is shown to be a mistake."""

import operator
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import TimeBudget
from connectx_agent.play.clock import PROVABLE_CELLS, plan_move
from connectx_agent.rules import LOSS, Game, actions_in, non_losing_moves
from connectx_agent.solver import thread_solver

GUARDS = ("tactics", "solver")
KEPT, OVERRULED, FAILED = "kept", "overruled", "stood in"
_LEAST_SHARE = 0.1  # Of a move's time, which the solver gets even if the player has used it all.


class Guarded(NamedTuple):
    action: int
    event: str  # KEPT, OVERRULED, or FAILED if the player crashed or gave no legal move.
    fault: BaseException | None = None


def _first_that_keeps(game: Game, actions: list[int], seconds: float) -> int:
    """An action passes unless it is proved in time to give the result away."""
    solver, budget = thread_solver(game.geometry), TimeBudget(seconds)
    value = solver.value(game, budget)
    if value is None or value == LOSS:
        return actions[0]
    keeping = (action for action in actions[:-1] if not solver.reaches(game.after(action), 1 - value, budget))
    return next(keeping, actions[-1])


def guard_move(
    level: str, game: Game, ask: Callable[[], Iterable[Any]], act_timeout: float, overage: float
) -> Guarded:
    """`ask` gets the player's choice, followed by its next best ones if it can name them."""
    start, wishes, fault = perf_counter(), list[int](), None
    try:
        answers = list(ask())
        if isinstance(answers[0], bool):
            raise ConnectXError(f"it answered {answers[0]}")
        wishes = [operator.index(answer) for answer in answers]
        if not game.is_legal(wishes[0]):
            raise ConnectXError(f"it chose the illegal action {wishes[0]}")
    except (Exception, SystemExit) as error:
        fault = error
    board = game.bitboard()
    allowed = actions_in(board, board.winning_moves() or non_losing_moves(board) or board.legal_moves())
    actions = list(dict.fromkeys([*(wish for wish in wishes if wish in allowed), *allowed]))
    if level == "solver" and game.geometry.words and len(actions) > 1 and not board.winning_moves():
        thread_solver(game.geometry)  # Which may compile, and that is time spent too.
        spent, empty = perf_counter() - start, game.geometry.cells - game.ply
        plan = plan_move(act_timeout, overage - max(0.0, spent - act_timeout), (empty + 1) // 2)
        seconds = max(plan.seconds - spent, _LEAST_SHARE * plan.seconds)
        actions = [_first_that_keeps(game, actions, seconds + plan.proof_overage * (empty <= PROVABLE_CELLS))]
    return Guarded(actions[0], FAILED if fault else KEPT if actions[0] == wishes[0] else OVERRULED, fault)
