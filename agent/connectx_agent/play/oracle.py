"""The *oracle*: book and solver as advisers to the search. The engine calls it in this order:

advise              the position's value, and the moves that keep it
observe             what the opponent's last move says about the opponent
prepared_action     a move from stored lines, the user's or ours, which then needs no search
expected_points     in a drawn or lost position, how likely each move is to make the opponent err
"""

import random
from typing import NamedTuple

from connectx_agent.jit import Budget, StepBudget, is_compiled
from connectx_agent.play.options import Options
from connectx_agent.rules import LOSS, STANDARD, WIN, Game, Geometry, actions_in, sensible_moves
from connectx_agent.solver import DEFAULT_MEGABYTES, Solver
from connectx_agent.traps import Trapper, decode_lines, prepared_lines

NODES_PER_ITERATION = 20  # The solver's share of an iteration budget.
_TABLE_BYTES_A_NODE = 32
_FIRST_ROUND_NODES = 2_000
_FORCED_MOVE_NODES = 100_000  # Its value is only wanted for the report.
_NODES_A_SECOND = 8_000_000
_INTERPRETED_SLOWDOWN = 40


class Advice(NamedTuple):
    actions: list[int]  # Those to choose from.
    value: int | None = None  # If it is known, every one of the actions is proven to keep it.
    source: str | None = None  # Of the value: "book" or "solver".


class Oracle:
    def __init__(self, options: Options, geometry: Geometry) -> None:
        self._slowdown = 1 if is_compiled() else _INTERPRETED_SLOWDOWN
        table_bytes = DEFAULT_MEGABYTES << 20
        if options.iterations is not None:
            table_bytes = min(table_bytes, _TABLE_BYTES_A_NODE * NODES_PER_ITERATION * options.iterations)
        self.solver = Solver(geometry, options.book, table_bytes, options.threads)
        self._may_search = options.solver  # If not, only the book answers.
        if options.solver:
            self.solver.compile()
        self._trapper = None
        if options.traps and options.solver:
            network = "auto" if geometry == STANDARD else options.network  # The model was fitted to ours.
            self._trapper = Trapper(self.solver, geometry, network)
        self._users_lines = decode_lines(options.lines) if isinstance(options.lines, bytes) else None
        self._own_lines = prepared_lines() if options.traps and options.book else None

    def start_game(self, repeatable: bool) -> None:
        """Forget the last game's plan. For a `repeatable` game, also the solver's table."""
        if repeatable:
            self.solver.forget()
        if self._trapper:
            self._trapper.forget()

    def advise(self, game: Game, regular: Budget, extended: Budget) -> Advice:
        """Find the value and the moves that keep it, as far as the budgets go.

        `extended` is drawn on until one such move is proven and those of the user's lines are decided, and
        only `regular` for the others.
        """
        board = game.bitboard()
        actions = actions_in(board, sensible_moves(board))
        value = self.solver.look_up(game)
        if value is None and self._may_search:
            glance = StepBudget(_FORCED_MOVE_NODES // self._slowdown, within=regular)
            value = self.solver.value(game, glance if len(actions) == 1 else extended)
        if value is None:
            return Advice(actions)
        if value != LOSS and len(actions) > 1 and not board.winning_moves():
            keeping, undecided = self._sort_out(game, value, actions, regular, extended)
            if not keeping:
                return Advice(undecided)
            actions = keeping
        return Advice(actions, value, "book" if self.solver.in_book(game) else "solver")

    def _sort_out(
        self, game: Game, value: int, undecided: list[int], regular: Budget, extended: Budget
    ) -> tuple[list[int], list[int]]:
        """Return the actions that are proven to keep the value, and those still undecided.

        The first round only looks them up. Each later one gives them more nodes, so cheap proofs end first.
        """
        keeping: list[int] = []
        users = self.users_actions(game).keys()

        def budget_for(actions: list[int]) -> Budget:
            return regular if keeping and users.isdisjoint(actions) else extended

        nodes = 0
        while undecided:
            for action in undecided[:]:
                budget = StepBudget(nodes, within=budget_for([action]))
                gives_it_away = self.solver.reaches(game.after(action), 1 - value, budget)
                if gives_it_away is not None:
                    undecided.remove(action)
                    if not gives_it_away:
                        keeping.append(action)
            if not keeping and len(undecided) == 1:  # Some move must keep it.
                keeping.append(undecided.pop())
            if not self._may_search or not budget_for(undecided).next_slice():
                break
            nodes = max(3 * nodes, _FIRST_ROUND_NODES // self._slowdown)
        return keeping, undecided

    def users_actions(self, game: Game) -> dict[int, float]:
        """Return what the user's lines would play, with the weights."""
        return self._users_lines.actions(game) if self._users_lines else {}

    def prepared_action(self, game: Game, advice: Advice, seed: int) -> int | None:
        """Draw an advised move from the user's lines, or else from ours. Return None if they have none.

        Ours were proven when they were made, whereas a user's must have been proven now.
        """
        users = self.users_actions(game) if advice.value is not None else {}
        ours = self._own_lines.actions(game) if self._own_lines else {}
        for weights in (users, ours):
            if actions := sorted(weights.keys() & advice.actions):
                return random.Random(seed).choices(actions, [weights[action] for action in actions])[0]
        return None

    def observe(self, game: Game, advice: Advice, budget: Budget) -> None:
        """Update the belief about the opponent, while its mistakes still matter."""
        if self._trapper and advice.value not in (None, WIN):
            self._trapper.observe(game, budget)

    def expected_points(self, game: Game, advice: Advice, budget: Budget) -> dict[int, float]:
        """Estimate what each move gets from an opponent who makes mistakes, if there are traps to choose."""
        if not self._trapper or advice.value is None or advice.value == WIN or len(advice.actions) == 1:
            return {}
        if isinstance(budget, StepBudget):
            nodes: float = budget.steps
        else:
            nodes = budget.seconds * _NODES_A_SECOND / self._slowdown
        return self._trapper.points(game, advice.value, budget, nodes)
