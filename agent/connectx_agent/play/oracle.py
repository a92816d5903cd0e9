"""Book and solver as advisers: which moves keep the game's value, and where the opponent may slip."""

import random
from typing import NamedTuple

from connectx_agent.jit import Budget, StepBudget, is_compiled
from connectx_agent.play.options import Options
from connectx_agent.rules import DRAW, LOSS, WIN, Game, Geometry, actions_in, sensible_moves
from connectx_agent.solver import DEFAULT_MEGABYTES, Solver
from connectx_agent.traps import Trapper, decode_lines, prepared_lines

NODES_PER_ITERATION = 20  # The solver's share of an iteration budget.
_TABLE_BYTES_A_NODE = 32
_FIRST_ROUND_NODES = 2_000
_FORCED_MOVE_NODES = 100_000  # Its value is only wanted for the report.
_NODES_A_SECOND = 8_000_000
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
        self.solver = Solver(geometry, options.book, table_bytes, options.threads)
        self._may_search = options.solver  # If not, only the book answers.
        if options.solver:
            self.solver.compile()
        self._trapper = Trapper(self.solver, geometry, options) if options.traps and options.solver else None
        self._users_lines = decode_lines(options.lines) if isinstance(options.lines, bytes) else None
        self._own_lines = prepared_lines() if options.traps and options.book else None

    def start_game(self, repeatable: bool) -> None:
        """In a `repeatable` game, earlier ones must not change what a node budget can prove."""
        if repeatable:
            self.solver.forget()
        if self._trapper:
            self._trapper.forget()

    def wished_actions(self, game: Game) -> dict[int, float]:
        """Get what the user's lines would play, with the weights."""
        return self._users_lines.actions(game) if self._users_lines else {}

    def prepared_action(self, game: Game, verdict: Verdict, seed: int) -> int | None:
        """Draw an answer of the lines. Ours were proven when they were made, and a user's must be now."""
        wished = self.wished_actions(game) if verdict.value is not None else {}
        for weights in (wished, self._own_lines.actions(game) if self._own_lines else {}):
            if actions := sorted(weights.keys() & verdict.actions):
                return random.Random(seed).choices(actions, [weights[action] for action in actions])[0]
        return None

    def judge(self, game: Game, regular: Budget, extended: Budget) -> Verdict:
        """Find the value and the moves that keep it.

        `extended` is drawn on until one such move is proven and the wished ones are decided, and only
        `regular` for the others.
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

        keeping, wished = list[int](), set(self.wished_actions(game))

        def budget_for(actions: list[int]) -> Budget:
            return regular if keeping and wished.isdisjoint(actions) else extended

        nodes = 0  # The first round only looks up; the later ones let the cheap proofs finish first.
        while undecided:
            for action in undecided[:]:
                budget = StepBudget(nodes, within=budget_for([action]))
                refuted = solver.reaches(game.after(action), 1 - value, budget)
                if refuted is not None:
                    undecided.remove(action)
                    keeping += [] if refuted else [action]
            if not keeping and len(undecided) == 1:
                keeping.append(undecided.pop())
            if not self._may_search or not budget_for(undecided).next_slice():
                break
            nodes = max(3 * nodes, _FIRST_ROUND_NODES // self._slowdown)
        return Verdict(keeping, value, source) if keeping else Verdict(undecided)

    def trap_score(self, game: Game, verdict: Verdict, budget: Budget) -> int | None:
        """Get the position's score if there are traps to choose between, and else None."""
        if not self._trapper or verdict.value in (None, WIN) or len(verdict.actions) == 1:
            return None
        return (self.solver.score(game, budget.share(2)) or LOSS) if verdict.value == LOSS else DRAW

    def expected_points(self, game: Game, score: int, budget: Budget) -> dict[int, float]:
        """Estimate what each move gets from an opponent who makes mistakes."""
        assert self._trapper
        if isinstance(budget, StepBudget):
            return self._trapper.points(game, score, budget, budget.steps)
        return self._trapper.points(game, score, budget, budget.seconds * _NODES_A_SECOND / self._slowdown)
