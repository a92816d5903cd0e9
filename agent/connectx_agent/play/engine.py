"""The `Engine`, which joins the clock, the oracle and the search into one move.

The oracle, which is the book and the solver, goes first and narrows the moves down to those that keep the
result. In a drawn or lost position it then rates them as *traps*, by how likely the opponent is to err after
each. The search chooses among them, in the time that is left. The preset decides whether there is an oracle.
"""

import random
import threading
from time import perf_counter
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Budget, StepBudget, TimeBudget, derive_seed, falls_back, is_compiled
from connectx_agent.mcts import Evaluate, ModelSearch, Search
from connectx_agent.play.clock import ACT_TIMEOUT, OVERAGE, PROVABLE_CELLS, MovePlan, plan_move_in
from connectx_agent.play.options import Options
from connectx_agent.play.oracle import NODES_PER_ITERATION, Advice, Oracle
from connectx_agent.play.report import Report, describe_branch
from connectx_agent.play.tree_view import TreeNode, read_tree
from connectx_agent.rules import VALUE_NAMES, WIN, Game, Geometry

# When each phase ends, as a fraction of the move's time since its start.
_GLANCE_END = 0.05
_PROOFS_END = 0.5
_TRAPS_END = 0.85

_SHORT_SEARCH = 0.15  # Of a move's time, when the game is won anyway or a proof took all the time.
_INTERPRETED_OVERAGE = 0.4  # Of a proof's overage, for the search, when plain Python cannot prove anything.
_HOPELESS_CELLS = 48  # With more empty cells the solver gets only a glance.
_NODES_FOR_A_LINE = 100_000_000  # Off the clock, to prove a move from the option `lines`. Ample on 6x7.


def search_seed(options: Options, salt: int | None, stones: list[int]) -> int:
    """Derive the seed of one move's search. The baselines' seeded moves depend on this very form."""
    return derive_seed(derive_seed(options.seed, salt, stones), 0)


class _Budgets(NamedTuple):
    """Hands out the budgets of one move: in steps if `iterations` is given, and else by the plan."""

    iterations: int | None
    plan: MovePlan
    start: float

    def elapsed(self) -> float:
        return perf_counter() - self.start

    def for_oracle(self, until: float, overage: float = 0.0) -> Budget:
        """Return a budget that ends at a fraction of the move's time, plus some overage."""
        if self.iterations is not None:
            return StepBudget(NODES_PER_ITERATION * self.iterations)
        return TimeBudget(max(0.0, until * self.plan.seconds + overage - self.elapsed()))

    def for_search(self, value: int | None, early_stop: bool) -> Budget:
        """Return what the oracle has left, given the game's value as far as it is known."""
        if self.iterations is not None:
            return StepBudget(self.iterations)
        seconds = 0.0 if value == WIN else self.plan.seconds - self.elapsed()
        if value is None and early_stop:
            seconds += self.plan.search_overage
        if value is None and not is_compiled():
            seconds += _INTERPRETED_OVERAGE * self.plan.proof_overage
        return TimeBudget(max(seconds, _SHORT_SEARCH * self.plan.seconds))


class Engine:
    """Plays one move at a time. Between calls it keeps the tree, and the oracle's table and plan.

    `evaluate` is a user's model, which then gives the search its priors and values.
    """

    def __init__(self, options: Options, evaluate: Evaluate | None = None) -> None:
        self.options = options
        self._evaluate = evaluate
        self._lock = threading.RLock()  # Threads take turns, since there is one tree.
        self.release()

    def __reduce__(self) -> tuple[object, ...]:
        return Engine, (self.options,)

    def release(self) -> None:
        """Free the tree and the tables. The next move allocates them again."""
        self._search: Search | None = None
        self._oracle: Oracle | None = None
        self._prepared_for: tuple[Geometry, bool] | None = None

    @falls_back
    def prepare(self, geometry: Geometry) -> tuple[Search, Oracle | None]:
        """Compile and allocate for a board size. A move does this by itself if need be."""
        if self._search is None or self._prepared_for != (geometry, is_compiled()):
            self.release()
            if self._evaluate:
                self._search = ModelSearch(self.options, geometry, self._evaluate)
            else:
                self._search = Search(self.options, geometry)
            if geometry.words and (self.options.book or self.options.solver):
                self._oracle = Oracle(self.options, geometry)
            self._prepared_for = geometry, is_compiled()
        return self._search, self._oracle

    def tree(self, depth: int = 2, min_visits: int = 1) -> TreeNode:
        """Return the last move's root, with `depth` levels of the nodes that have `min_visits`."""
        with self._lock:
            if self._search is None or self._search.played is None:
                raise ConnectXError("there is no tree yet: the player has not moved in this process")
            return read_tree(self._search, depth, min_visits)

    def move(
        self, game: Game, act_timeout: float = ACT_TIMEOUT, overage: float = OVERAGE, salt: int | None = None
    ) -> Report:
        """Choose a move in an unfinished game. A `salt` joins the seed, or stands in for a missing one."""
        options = self.options
        if options.seed is None and salt is None:
            salt = random.getrandbits(63)
        seed = search_seed(options, salt, game.stones)
        with self._lock:
            start = perf_counter()
            search, oracle = self.prepare(game.geometry)
            if options.seconds is None:
                plan = plan_move_in(game, act_timeout, overage, spent=perf_counter() - start)
                budgets = _Budgets(options.iterations, plan, start)
            else:  # Loading does not count against a fixed time.
                budgets = _Budgets(None, MovePlan(options.seconds), perf_counter())

            continues_the_game = search.move_to(game, seed)
            advice = Advice(game.legal_actions())
            bias = None
            if oracle:
                if not continues_the_game:
                    oracle.start_game(repeatable=options.iterations is not None)
                advice, bias = self._consult(oracle, game, seed, budgets)

            early_stop = options.early_stop
            if early_stop is None:  # Seconds that are given for one move are lost if they are not used.
                early_stop = options.on_clock and budgets.plan.search_overage > 0
            budget = budgets.for_search(advice.value, early_stop)
            search.run(budget, bias, early_stop)
            return _report(search.choose(), search, advice, budget.done, budgets.elapsed())

    def _consult(
        self, oracle: Oracle, game: Game, seed: int, budgets: _Budgets
    ) -> tuple[Advice, dict[int, float]]:
        """Return the oracle's advice, and the actions left to the search, each with a bonus to its reward."""
        empty = game.geometry.cells - game.ply
        proofs_end = _PROOFS_END if empty <= _HOPELESS_CELLS else _GLANCE_END
        plan = budgets.plan
        if empty > PROVABLE_CELLS or not is_compiled():
            plan = MovePlan(plan.seconds)  # With no overage.
        # The overage is spent only until one move is proven to keep the result.
        extended = budgets.for_oracle(proofs_end, plan.proof_overage)
        if oracle.users_actions(game) and not self.options.on_clock:
            extended = StepBudget(_NODES_FOR_A_LINE)
        advice = oracle.advise(game, budgets.for_oracle(proofs_end), extended)
        oracle.observe(game, advice, budgets.for_oracle(proofs_end))

        prepared = oracle.prepared_action(game, advice, seed)
        if prepared is not None:
            return advice, {prepared: 0.0}

        points = oracle.expected_points(game, advice, budgets.for_oracle(_TRAPS_END))
        return advice, self._bias_by_points({action: points.get(action, 0.0) for action in advice.actions})

    def _bias_by_points(self, points: dict[int, float]) -> dict[int, float]:
        """Punish each action for the points by which its traps trail the best one's.

        One that trails by more than any reward is left out, even if the tree then proves the others lost.
        """
        best = max(points.values())
        win, _, loss = self.options.rewards
        gaps = {action: self.options.traps * (best - own) for action, own in points.items()}
        return {action: (loss - win) * gap for action, gap in gaps.items() if gap <= 1}


def _report(action: int, search: Search, advice: Advice, iterations: int, seconds: float) -> Report:
    """Describe a move. What it leads to is the oracle's value, or else the tree's, if either is known."""
    value, source = advice.value, advice.source
    if value is None:
        value = search.proven_value()
        source = None if value is None else "search"
    root = search.root()
    return Report(
        action=action,
        iterations=iterations,
        reused_visits=search.reused_visits(0),
        depth=root.depth,
        width=root.width,
        seconds=seconds,
        proven=None if value is None else VALUE_NAMES[value],
        proven_by=source,
        candidates=tuple(sorted(advice.actions)),
        branches=tuple(sorted(map(describe_branch, search.children()))),
    )
