"""Planning during a game, against the ladder. The plan and the belief are kept from one move to the next."""

from connectx_agent.jit import Budget
from connectx_agent.mcts import FileOption
from connectx_agent.rules import DRAW, LOSS, Game, Geometry
from connectx_agent.solver import Solver
from connectx_agent.traps.imitator import Imitator
from connectx_agent.traps.ladder import Ladder
from connectx_agent.traps.plan import Plan, oriented
from connectx_agent.traps.questions import Question
from connectx_agent.traps.turn import Turn

_FEWEST_ANSWERS = 8  # No answer may take more than this share of the work, or too few moves are compared.
_NODES_A_QUESTION = 5_000  # The time of the Python around it.


def _last_move(earlier: Game, game: Game) -> tuple[Game, int] | None:
    """Return the position before the opponent's last move, and that move, if `earlier` was our last turn."""
    actions = game.actions_since(earlier)
    for ours in actions:
        before = earlier.after(ours)
        for reply in game.actions_since(before):
            if before.after(reply).stones == game.stones:
                return before, reply
    return None


class Trapper:
    """Values our moves in a drawn or lost position by the mistakes that they may draw."""

    def __init__(self, solver: Solver, geometry: Geometry, network: FileOption) -> None:
        self._solver = solver
        self._imitator = Imitator(geometry, network)
        self._start_anew(mark=1)

    def _start_anew(self, mark: int) -> None:
        self._plan = Plan(Ladder(), mark)
        self._game: Game | None = None  # At our last turn.
        self.belief = Ladder.shares

    def forget(self) -> None:
        self._start_anew(self._plan.mark)

    def observe(self, game: Game, budget: Budget) -> None:
        """Come to our turn, and let the opponent's last move update the belief, if the budget allows."""
        last_move = _last_move(self._game, game) if self._game else None
        if last_move is None:
            self._start_anew(game.mark)
        else:
            before, reply = last_move
            if turn := self._examined(before, budget):
                turn.belief = self.belief
                [action] = oriented({reply: None}, turn, before)
                self.belief = turn.belief_after(action)
        self._plan.forget_before(game.ply)
        self._game = game.after()

    def _examined(self, game: Game, budget: Budget) -> Turn | None:
        """Return the opponent's turn at a position, with its replies. Planning has usually found them."""
        turn = self._plan.find(game)
        if turn and turn.answers:
            return turn
        game = turn.game if turn else game
        finding = self._imitator.examine(Question(game, is_ours=False), self._solver, budget)
        if finding is None:
            return None
        turn = self._plan.turn_at(game, min(finding.scores.values()), self.belief)
        self._plan.record([turn], finding)
        return turn

    def points(self, game: Game, value: int, budget: Budget, nodes: float) -> dict[int, float]:
        """Return the points to expect of each move that keeps the `value`. The budget is about `nodes`."""
        plan = self._plan
        root = plan.find(game) or plan.turn_at(game, self._score(game, value, budget.share(2)))
        root.belief = self.belief
        while budget.next_slice() and (asked := plan.next_question(root)):
            question, path = asked
            budget.spend(_NODES_A_QUESTION)
            if finding := self._imitator.examine(question, self._solver, budget, nodes / _FEWEST_ANSWERS):
                plan.record(path, finding)
            else:
                plan.withdraw(path)
        return oriented(root.points_by_action(), root, game)

    def _score(self, game: Game, value: int, budget: Budget) -> int:
        """Return our score. A loss that there is no time to score counts as the slowest."""
        if value == DRAW:
            return DRAW
        return self._solver.score(game, budget) or LOSS
