"""A player: the clock, the oracle and the search, joined into one move."""

import random
import threading
from time import perf_counter
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Budget, StepBudget, TimeBudget, derive_seed, falls_back, is_compiled
from connectx_agent.mcts import Evaluate, ModelSearch, Search
from connectx_agent.play.clock import ACT_TIMEOUT, OVERAGE, PROVABLE_CELLS, MovePlan, plan_move
from connectx_agent.play.options import Options
from connectx_agent.play.oracle import NODES_PER_ITERATION, Oracle, Verdict
from connectx_agent.play.report import Report, describe_branch
from connectx_agent.play.tree_view import TreeNode, read_tree
from connectx_agent.rules import VALUE_NAMES, WIN, Game, Geometry
from connectx_agent.traps import is_hard_to_see

# Fractions of a move's time.
_GLANCE_END = 0.05
_PROOFS_END = 0.5
_TRAPS_END = 0.85
_SHORT_SEARCH = 0.15  # When the game is won anyway, or the time went into compiling or a proof.
_INTERPRETED_OVERAGE = 0.4  # Of a proof's overage, for the search, when plain Python cannot prove anything.
_HOPELESS_CELLS = 48  # With more empty cells the solver gets only a glance.
_NODES_FOR_A_LINE = 100_000_000  # Off the clock, a user's line is always proven: this is ample on 6x7.


def search_seed(options: Options, salt: int | None, stones: list[int]) -> int:
    """The baselines' seeded moves depend on this very form."""
    return derive_seed(derive_seed(options.seed, salt, stones), 0)


class Engine:
    """Plays one move at a time. All that it carries between calls is the tree and the solver's table."""

    def __init__(self, options: Options, evaluate: Evaluate | None = None) -> None:
        """`evaluate` is a user's model, which then gives the search its priors and values."""
        self.options, self._evaluate = options, evaluate
        self._lock = threading.RLock()  # Threads take turns, since there is one tree.
        self._parts: tuple[Search, Oracle | None] | None = None
        self._prepared_for: tuple[Geometry, bool] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self.options,)

    @falls_back
    def prepare(self, geometry: Geometry) -> tuple[Search, Oracle | None]:
        """Compile and allocate for a board size. A move does this by itself if need be."""
        if self._parts is None or self._prepared_for != (geometry, is_compiled()):
            self.release()
            advised = geometry.words and (self.options.book or self.options.solver)
            search = (
                ModelSearch(self.options, geometry, self._evaluate)
                if self._evaluate
                else Search(self.options, geometry)
            )
            self._parts = search, Oracle(self.options, geometry) if advised else None
            self._prepared_for = geometry, is_compiled()
        return self._parts

    def release(self) -> None:
        self._parts = self._prepared_for = None

    def tree(self, depth: int = 2, min_visits: int = 1) -> TreeNode:
        """Get the root of the last move's tree, with `depth` levels of the nodes that have `min_visits`."""
        with self._lock:
            if not self._parts or self._parts[0].played is None:
                raise ConnectXError("there is no tree yet: the player has not moved in this process")
            return read_tree(self._parts[0], depth, min_visits)

    def move(
        self, game: Game, act_timeout: float = ACT_TIMEOUT, overage: float = OVERAGE, salt: int | None = None
    ) -> Report:
        """Choose a move in an unfinished game. A `salt` joins the seed, or stands in for a missing one."""
        with self._lock:
            return self._move(game, act_timeout, overage, salt)

    def _move(self, game: Game, act_timeout: float, overage: float, salt: int | None) -> Report:
        start = perf_counter()
        search, oracle = self.prepare(game.geometry)
        loading = perf_counter() - start
        if self.options.seed is None and salt is None:
            salt = random.getrandbits(63)
        seed = search_seed(self.options, salt, game.stones)
        if not search.move_to(game, seed) and oracle:
            oracle.start_game(repeatable=self.options.iterations is not None)
        reused = search.root().visits

        if self.options.seconds is None:
            moves_left = (game.geometry.cells - game.ply + 1) // 2
            plan = plan_move(act_timeout, overage - max(0.0, loading - act_timeout), moves_left)
        else:
            plan, start = MovePlan(self.options.seconds), start + loading
        verdict, bias = self._consult(oracle, game, seed, plan, start)

        if self.options.iterations is None:
            left = 0.0 if verdict.value == WIN else plan.seconds - (perf_counter() - start)
            if verdict.value is None and not is_compiled():
                left += _INTERPRETED_OVERAGE * plan.proof_overage
            budget: Budget = TimeBudget(max(left, _SHORT_SEARCH * plan.seconds))
        else:
            budget = StepBudget(self.options.iterations)
        early_stop = self.options.on_clock if self.options.early_stop is None else self.options.early_stop
        search.run(budget, bias, early_stop)

        action, root = search.choose(), search.root()
        proven, proven_by = search.proven_value(), "search"
        if verdict.value is not None and verdict.source is not None:
            proven, proven_by = verdict.value, verdict.source
        return Report(
            action=action,
            iterations=budget.done,
            reused_visits=reused,
            depth=root.depth,
            width=root.width,
            seconds=perf_counter() - start,
            proven=None if proven is None else VALUE_NAMES[proven],
            proven_by=None if proven is None else proven_by,
            candidates=tuple(sorted(verdict.actions)),
            branches=tuple(sorted(map(describe_branch, search.children()))),
        )

    def _consult(
        self, oracle: Oracle | None, game: Game, seed: int, plan: MovePlan, start: float
    ) -> tuple[Verdict, dict[int, float]]:
        """Get the verdict, and the actions left to the search with their bonuses."""
        if oracle is None:
            return Verdict(game.legal_actions()), dict.fromkeys(game.legal_actions(), 0.0)

        def until(fraction: float, extra: float = 0.0) -> Budget:
            if self.options.iterations is not None:
                return StepBudget(NODES_PER_ITERATION * self.options.iterations)
            return TimeBudget(max(0.0, fraction * plan.seconds + extra - (perf_counter() - start)))

        empty = game.geometry.cells - game.ply
        proofs_end = _PROOFS_END if empty <= _HOPELESS_CELLS else _GLANCE_END
        uses_overage = is_compiled() and empty <= PROVABLE_CELLS
        extended = until(proofs_end, plan.proof_overage * uses_overage)
        if oracle.wished_actions(game) and not self.options.on_clock:
            extended = StepBudget(_NODES_FOR_A_LINE)
        verdict = oracle.judge(game, until(proofs_end), extended)
        if (prepared := oracle.prepared_action(game, verdict, seed)) is not None:
            return verdict, {prepared: 0.0}
        points: dict[int, float] = {}
        if (score := oracle.trap_score(game, verdict, until(_TRAPS_END))) is not None:
            overage = plan.trap_overage * (uses_overage and is_hard_to_see(game, score))
            points = oracle.expected_points(game, score, until(_TRAPS_END, overage))
        # A move that trails by more than any reward is out, even if the tree proves the others lost.
        best = max(points.get(action, 0.0) for action in verdict.actions)
        behind = {action: self.options.traps * (best - points.get(action, 0.0)) for action in verdict.actions}
        span = self.options.rewards[0] - self.options.rewards[2]
        return verdict, {action: -span * gap for action, gap in behind.items() if gap <= 1}
