"""Book and solver as advisers: which moves keep the game's value, and where the opponent may slip."""

from typing import NamedTuple

from connectx_agent.jit import Budget, StepBudget, is_compiled
from connectx_agent.play.options import Options
from connectx_agent.rules import LOSS, WIN, Game, Geometry, actions_in, sensible_moves
from connectx_agent.solver import DEFAULT_MEGABYTES, Solver
from connectx_agent.traps import Planner, prepared_action

NODES_PER_ITERATION = 20  # The solver's share of an iteration budget.
_TABLE_BYTES_A_NODE = 32
_FIRST_ROUND_NODES = 2_000
_FORCED_MOVE_NODES = 100_000  # Its value is only wanted for the report.
_NODES_A_SECOND = 8_000_000
_EFFORTS_A_MOVE, _MOST_EFFORT = 1_000, 30_000  # Better models of the opponent, but fewer positions.
_INTERPRETED_SLOWDOWN = 40


class Verdict(NamedTuple):
    actions: list[int]  # Those to choose from.
    value: int | None = None  # If it is known, every one of the actions is proven to keep it.
    source: str | None = None


class Oracle:
    def __init__(self, options: Options, geometry: Geometry) -> None:
        self._slowdown = 1 if is_compiled() else _INTERPRETED_SLOWDOWN
        table_bytes = DEFAULT_MEGABYTES << 20
        if options.iterations is not None:
            table_bytes = min(table_bytes, _TABLE_BYTES_A_NODE * NODES_PER_ITERATION * options.iterations)
        self.solver = Solver(geometry, options.book, table_bytes)
        self._may_search = options.solver  # If not, only the book answers.
        if options.solver:
            self.solver.compile()
        self._planner = Planner(options, self.solver, geometry, options.solver) if options.traps else None
        self._uses_book = options.book
        self._mark = 0  # The seat that the plan is for.
        self._left: tuple[Game, int] | None = None  # The position after our last move, and its result for us.

    def judge(self, game: Game, regular: Budget, extended: Budget) -> Verdict:
        """Find the value and the moves that keep it.

        `extended` is drawn on until one such move is proven, and only `regular` for the others.
        """
        board, solver = game.bitboard(), self.solver
        undecided = actions_in(board, sensible_moves(board))
        value, source = solver.look_up(game), "book" if solver.in_book(game) else "solver"
        if value is None and self._may_search:
            forced = len(undecided) == 1
            glance = StepBudget(_FORCED_MOVE_NODES // self._slowdown, within=regular)
            value = solver.value(game, glance if forced else extended)
        if value is None:
            return Verdict(undecided)
        if value == LOSS or len(undecided) == 1 or board.winning_moves():
            return Verdict(undecided, value, source)

        keeping: list[int] = []
        nodes = 0  # The first round only looks up; the later ones let the cheap proofs finish first.
        while undecided:
            for action in undecided[:]:
                budget = StepBudget(nodes, within=regular if keeping else extended)
                refuted = solver.reaches(game.after(action), 1 - value, budget)
                if refuted is not None:
                    undecided.remove(action)
                    keeping += [] if refuted else [action]
            if not keeping and len(undecided) == 1:
                keeping.append(undecided.pop())
            if not self._may_search or not (regular if keeping else extended).next_slice():
                break
            nodes = max(3 * nodes, _FIRST_ROUND_NODES // self._slowdown)
        return Verdict(keeping, value, source) if keeping else Verdict(undecided)

    def expected_scores(
        self, game: Game, verdict: Verdict, continued: bool, budget: Budget
    ) -> dict[int, float]:
        """Estimate the score that each move gets from an opponent who makes mistakes."""
        planner, left, self._left = self._planner, self._left, None
        if planner and (not continued or game.mark != self._mark):  # One agent may hold both seats.
            planner.forget()
        self._mark = game.mark
        if not planner or verdict.value is None or verdict.value == WIN:
            return {}
        nodes = (
            budget.steps
            if isinstance(budget, StepBudget)
            else budget.seconds * _NODES_A_SECOND / self._slowdown
        )
        planner.effort = min(int(nodes / _EFFORTS_A_MOVE), _MOST_EFFORT)
        if continued and left and left[0].ply + 1 == game.ply and budget.next_slice():
            planner.observe(*left, game.actions_since(left[0])[0], budget)
        if self._uses_book and (prepared := prepared_action(game)) in verdict.actions:
            return {action: float(action == prepared) for action in verdict.actions}
        return planner.plan(game, verdict.value, verdict.actions, budget) if len(verdict.actions) > 1 else {}

    def note_move(self, game: Game, action: int, verdict: Verdict) -> None:
        """Remember what the opponent is about to answer."""
        self._left = None if verdict.value is None else (game.after(action), verdict.value)
