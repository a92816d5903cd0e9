"""`Search`, which takes one tree through one game. For each move, its user calls three methods:

    move_to     roots the tree at the position, and recycles what it knew of that
    run         spends a budget on it, slice by slice, and stops early if the move is settled
    choose      reads the move off the root

The iterations themselves are compiled; see iteration.py.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from connectx_agent.criteria import Shape
from connectx_agent.functions import require_no_fault
from connectx_agent.jit import Budget, is_compiled, read_records
from connectx_agent.mcts.decision import CHECK_INTERVAL, is_settled, preferred_action
from connectx_agent.mcts.evaluators import RolloutEvaluator, make_evaluator
from connectx_agent.mcts.iteration import run_iterations
from connectx_agent.mcts.options import MAX_ITERATIONS, SearchOptions
from connectx_agent.mcts.recycling import find_descendant, keep_subtree
from connectx_agent.mcts.rounds import Workers
from connectx_agent.mcts.selection import NEVER, reset_steering
from connectx_agent.mcts.settings import (
    Settings,
    make_settings,
    must_measure,
    own_criterion,
    own_leaf_function,
)
from connectx_agent.mcts.stopping import FIRST_LOOK, may_stop
from connectx_agent.mcts.tree import (
    UNPROVEN,
    Node,
    clear_tree,
    is_lost,
    make_tree,
    proof_value,
    read_children,
    read_node,
)
from connectx_agent.rules import Game, Geometry

_INTERPRETED_NODES = 60_000  # Few enough Python objects for garbage collection to stay short.
_ITERATIONS_A_SECOND = 1_000_000
_MOST_TRANSPOSITION_BITS = 21


class Search:
    """A tree for boards of one size. `guided` is for a user that brings priors of its own."""

    def __init__(self, options: SearchOptions, geometry: Geometry, guided: bool = False) -> None:
        self.options, self.geometry = options, geometry
        self.played: int | None = None  # The action that `choose` took at the root.
        self._game = Game(geometry)
        self._board = self._game.board()
        self._bias: Mapping[int, float] = {}
        threads = options.threads if is_compiled() else 1
        self._evaluators = [make_evaluator(options, geometry) for _ in range(threads)]
        self.evaluator = self._evaluators[0]
        self._guided = guided or self.evaluator.gives_priors()
        self.settings = make_settings(options, geometry.columns, self._guided)
        has_guidance = self._guided or any(own_criterion(options))
        self.tree = make_tree(geometry, self._capacity(), has_guidance, self._transposition_bits())
        self._workers = Workers(self.tree, self._evaluators) if threads > 1 else None
        self._reused_visits = keep_subtree(self.tree, 0)
        self._compile()

    def _capacity(self) -> int:
        """Return the slots to allocate: `max_nodes`, unless this search can never fill them."""
        options = self.options
        capacity = options.max_nodes if is_compiled() else min(options.max_nodes, _INTERPRETED_NODES)
        if options.iterations is None or options.recycle or options.threads > 1:
            return capacity
        return min(capacity, (options.iterations + 2) * (self.geometry.columns + 1))

    def _transposition_bits(self) -> int:
        """Size the table by the iterations of a move, so that it stays in the processor's cache if it can."""
        if not self.evaluator.gives_priors():
            return 0
        seconds = self.options.seconds or 1.0
        iterations = self.options.iterations or _ITERATIONS_A_SECOND * seconds
        return min(int(4 * iterations).bit_length(), _MOST_TRANSPOSITION_BITS)

    def _compile(self) -> None:
        """Load or compile the kernels now, by calls that do nothing, so that no move waits for that."""
        self._iterate(self.settings, 0, False)
        if self.options.early_stop or self.options.iterations is None:
            may_stop(self.tree, self.settings, 0, 0)
        if self._workers:
            self._workers.run_round(self._board, self.settings, 0)

    def move_to(self, game: Game, seed: int) -> bool:
        """Root the tree at an unfinished position. Say whether that continues the game of the last move."""
        actions = self._actions_to(game) if self.options.recycle else None
        slot = find_descendant(self.tree, actions) if actions else None
        if slot is None or read_node(self.tree, slot).visits > MAX_ITERATIONS:
            clear_tree(self.tree)
            slot = 0
        self._reused_visits = keep_subtree(self.tree, slot)
        if self._workers:  # Or a thread might take an old entry for a node that another is just writing.
            np.asarray(self.tree.transpositions).fill(0)
        if not actions:
            reset_steering(self.tree, self.settings)
        self._game = game.after()
        self._board = game.board()
        self.played = None
        self.tree.rng[0] = seed
        return bool(actions)

    def _actions_to(self, game: Game) -> list[int] | None:
        """Find our move and the reply, or our move alone if we hold both seats, that lead to a position."""
        if self.played is None:
            return None
        after_ours = self._game.after(self.played)
        replies = game.actions_since(after_ours)[:1]
        return [self.played, *replies] if after_ours.after(*replies).stones == game.stones else None

    def run(self, budget: Budget, bias: Mapping[int, float] | None = None, early_stop: bool = False) -> None:
        """Search until the budget is spent or the move is settled.

        `bias` holds the only actions that may be chosen, each with a bonus to its mean reward. If the
        criterion's target is not given, the share `pb` of the budget goes to plain UCT, to measure it.
        """
        self._bias = dict.fromkeys(self._game.legal_actions(), 0.0) if bias is None else bias
        for action in range(self._game.columns):
            self.tree.root_bias[action] = self._bias.get(action, NEVER)
        settings = self.settings
        if self.options.iterations == 0:  # Only the root's priors are wanted.
            self._iterate(settings, 0, True)
            return
        if must_measure(self.options):
            if self._spend(budget, settings, self.options.pb, early_stop):
                return
            root = self.root()
            measured = replace(self.options, c_dw=root.depth / root.width, c_wd=root.width / root.depth)
            settings = make_settings(measured, self._game.columns, self._guided)
        self._spend(budget, settings, 1.0, early_stop)

    def _spend(self, budget: Budget, settings: Settings, until: float, early_stop: bool) -> bool:
        """Search up to a fraction of the budget. Say whether the move was settled before that."""
        looks = early_stop or self.options.prove or self.options.iterations is None
        until_check = MAX_ITERATIONS
        if looks:
            until_check = FIRST_LOOK if early_stop else CHECK_INTERVAL
        stale = True
        while True:
            count = min(budget.next_slice(until), until_check)
            if not count and budget.done:
                return False
            count = max(count, 1)  # Even a budget that is gone must give a move.
            self._iterate(settings, count, stale)
            stale = False
            self.require_no_fault()
            budget.spend(count)
            if looks:
                until_check = self._iterations_until_check(budget, early_stop)
                if not until_check:
                    return True

    def _iterate(self, settings: Settings, count: int, stale: bool) -> None:
        """Run one slice of iterations, after rescoring the tree if it is `stale`."""
        run_iterations(self.tree, self._board, settings, self.evaluator, 0 if self._workers else count, stale)
        if self._workers:
            self._workers.run_iterations(self._board, settings, count)

    def _iterations_until_check(self, budget: Budget, early_stop: bool) -> int:
        """Look at the root. Return 0 if the move is settled, and else the iterations until the next look."""
        if budget.done >= MAX_ITERATIONS:
            return 0
        if early_stop:
            total = budget.done + int(budget.steps_left())
            if may_stop(self.tree, self.settings, budget.done, total):
                return 0
            return max(FIRST_LOOK, budget.done // 4)
        root = self.root()
        if root.tried < root.children:
            return CHECK_INTERVAL
        interval = MAX_ITERATIONS
        candidates = [child for child in read_children(self.tree, root) if child.action in self._bias]
        if self.options.prove:
            if is_settled(candidates, self.tree.root_bias, budget.done):
                return 0
            candidates = [child for child in candidates if not is_lost(child)]
            interval = max(CHECK_INTERVAL, budget.done // 2)
        is_forced = len(candidates) == 1 and self.options.iterations is None
        return 0 if is_forced else interval

    def require_no_fault(self) -> None:
        """Raise, with the cause and its line, if a user's function has failed since the last call."""
        if self.tree.faulty_shape[0]:
            *counts, mean_reward, variance, parent_visits = np.asarray(self.tree.faulty_shape).tolist()
            self.tree.faulty_shape[0] = 0
            shape = Shape._make([*map(int, counts), mean_reward, variance, int(parent_visits)])
            functions = list(filter(None, own_criterion(self.options)))
            for function in functions[:-1]:  # It may be the other one that failed.
                function.require_result(None, shape)
            functions[-1].require_result(math.nan, shape)
        for evaluator in self._evaluators:
            if isinstance(evaluator, RolloutEvaluator):
                require_no_fault(own_leaf_function(self.options), evaluator.own, self.geometry)

    def choose(self) -> int:
        """Pick the move, and remember it so that the next position can be found in the tree."""
        action = preferred_action(self.children(), self.tree.root_bias, self.settings)
        self.played = action if action >= 0 else self._untried_action()
        return self.played

    def _untried_action(self) -> int:
        """Pick an allowed action when none has been tried: the one with the highest prior, or the first."""
        root = self.root()
        if self._guided:
            for child in read_records(
                Node, self.tree.nodes, root.first_child, root.first_child + root.children
            ):
                if child.action in self._bias:
                    return child.action
        return next(iter(self._bias))

    def root(self) -> Node:
        return read_node(self.tree, 0)

    def children(self) -> list[Node]:
        return read_children(self.tree, self.root())

    def proven_value(self) -> int | None:
        """Return WIN, DRAW or LOSS for the player to move, if the tree proves it."""
        proof = self.root().proof
        return None if proof == UNPROVEN else -proof_value(proof)

    def reused_visits(self, slot: int) -> int:
        """Return the visits that a node had from earlier moves."""
        return int(self._reused_visits[slot]) if slot < len(self._reused_visits) else 0
