"""Book and solver as advisers: which moves keep the game's value, and where the opponent may slip."""

from dataclasses import replace
from typing import NamedTuple

from connectx_agent.jit import Budget, StepBudget, is_compiled
from connectx_agent.mcts import Node, Search, is_lost
from connectx_agent.play.options import Options
from connectx_agent.rules import LOSS, WIN, Game, Geometry, actions_in, sensible_moves
from connectx_agent.solver import DEFAULT_MEGABYTES, Solver

NODES_PER_ITERATION = 20  # The solver's share of an iteration budget.
_TABLE_BYTES_A_NODE = 32
_FIRST_ROUND_NODES = 2_000
_FORCED_MOVE_NODES = 100_000  # Its value is only wanted for the report.
_MODEL_ITERATIONS = 2_000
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
        # The network foresees few mistakes, since it makes few. Rollouts go wrong where most opponents do.
        model = replace(options, iterations=_MODEL_ITERATIONS, seconds=None, recycle=False, network=None)
        self._opponent_model = Search(model, geometry) if options.traps else None

    def _likely_replies(self, position: Game, seed: int) -> list[Node]:
        assert self._opponent_model
        self._opponent_model.move_to(position, seed)
        self._opponent_model.run(StepBudget(_MODEL_ITERATIONS // self._slowdown))
        return self._opponent_model.children()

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

    def slip_chances(self, game: Game, verdict: Verdict, budget: Budget, seed: int) -> dict[int, float]:
        """Estimate the score that each move gains from the opponent's next reply being a mistake.

        A small search stands in for the opponent: its share of visits is the chance of a reply.
        """
        if not self._opponent_model or verdict.value is None:
            return {}
        if verdict.value == WIN or len(verdict.actions) == 1:
            return {}
        chances = {}
        for index, action in enumerate(verdict.actions):
            position = game.after(action)
            if position.over or position.bitboard().winning_moves():
                continue
            replies = self._likely_replies(position, seed)
            if any(reply.proof > 0 for reply in replies):
                continue
            replies = [reply for reply in replies if not is_lost(reply)]
            visits = sum(reply.visits for reply in replies)
            # Equal shares, so that a tight budget does not favour the moves that come first.
            allowance = budget.share(len(verdict.actions) - index) if self._may_search else StepBudget(0)
            chances[action] = 0.0
            for reply in sorted(replies, key=lambda reply: -reply.visits):
                value = self.solver.value(position.after(reply.action), allowance)
                if value is not None:
                    chances[action] += reply.visits / visits * (value - verdict.value) / 2
        return chances
