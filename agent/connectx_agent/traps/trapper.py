"""Planning during a game, against the ladder. The plan is kept from one move to the next."""

from functools import partial

from connectx_agent.jit import Budget
from connectx_agent.mcts import SearchOptions
from connectx_agent.rules import Game, Geometry
from connectx_agent.solver import Solver
from connectx_agent.traps.ladder import DEEP_LADDER, WHOLE_LADDER, Imitator, is_hard_to_see
from connectx_agent.traps.plan import Plan
from connectx_agent.traps.questions import examine

_FEWEST_ANSWERS = 10  # No answer may take more than this share of the work, or too few moves are compared.
_NODES_A_QUESTION = 3_000  # The time of the Python around it.


class Trapper:
    """Values our moves in a drawn or lost position by the mistakes that they may draw."""

    def __init__(self, solver: Solver, geometry: Geometry, options: SearchOptions) -> None:
        self._solver = solver
        self._imitator = Imitator(geometry, options)
        self._plan: Plan | None = None

    def forget(self) -> None:
        self._plan = None

    def points(self, game: Game, score: int, budget: Budget, nodes: float) -> dict[int, float]:
        """Return the points to expect of each move that keeps the result. The budget is about `nodes`."""
        ladder = DEEP_LADDER if is_hard_to_see(game, score) else WHOLE_LADDER
        # One agent may hold both seats.
        if self._plan is None or (self._plan.opponent, self._plan.mark) != (ladder, game.mark):
            self._plan = Plan(ladder, game.mark)
        plan = self._plan
        ask = partial(self._imitator.ask, budget=budget, most_nodes=nodes / _FEWEST_ANSWERS)
        plan.forget_before(game.ply)
        root = plan.turn_at(game, score)
        while budget.next_slice():
            asked = plan.next_question(root)
            if asked is None:
                break
            question, path = asked
            budget.spend(_NODES_A_QUESTION)
            if finding := examine(question, self._solver, ask, budget):
                plan.record(path, finding)
            else:
                plan.withdraw(path)
        return plan.points_by_action(game, root)
