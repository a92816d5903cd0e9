"""One tree through one game: recycling it, spending a budget on it, and reading a move off it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from connectx_agent.criteria import Shape
from connectx_agent.jit import Budget, is_compiled, read_records
from connectx_agent.mcts.decision import CHECK_INTERVAL, is_settled, preferred_action
from connectx_agent.mcts.evaluators import make_evaluator
from connectx_agent.mcts.iteration import run_iterations
from connectx_agent.mcts.options import MAX_ITERATIONS, SearchOptions
from connectx_agent.mcts.rounds import Team
from connectx_agent.mcts.selection import NEVER
from connectx_agent.mcts.settings import (
    Settings,
    built_in_criterion,
    make_settings,
    must_measure,
    own_functions,
)
from connectx_agent.mcts.tree import (
    CONSTANT,
    LEAVES,
    UNPROVEN,
    Node,
    clear_tree,
    find_descendant,
    is_lost,
    keep_subtree,
    make_tree,
    proof_value,
    read_children,
    read_node,
)
from connectx_agent.rules import Game, Geometry

_INTERPRETED_NODES = 60_000  # Few enough Python objects for garbage collection to stay short.
_ITERATIONS_A_SECOND, _MOST_TWIN_BITS = 1_000_000, 21


class Search:
    """Owns a tree for boards of one size. Call `move_to`, `run` and `choose` for each move."""

    def __init__(self, options: SearchOptions, geometry: Geometry, guided: bool = False) -> None:
        """`guided` is for a subclass that has priors of its own."""
        self.options, self.geometry = options, geometry
        self._game = Game(geometry)
        self._board = self._game.board()
        self.played: int | None = None
        self._bias: Mapping[int, float] = {}
        self.evaluator = make_evaluator(options, geometry)
        self._guided = guided or self.evaluator.gives_priors()
        self.settings = make_settings(options, geometry.columns, guided=self._guided)
        capacity, threads = options.max_nodes, options.threads if is_compiled() else 1
        if options.iterations is not None and not options.recycle and threads == 1:
            capacity = min(capacity, (options.iterations + 2) * (geometry.columns + 1))
        capacity = capacity if is_compiled() else min(capacity, _INTERPRETED_NODES)
        self.tree = make_tree(
            capacity,
            geometry.columns,
            geometry.cells,
            self._board.storage_size(),
            self._guided,
            self._twin_bits(),
        )
        helpers = [make_evaluator(options, geometry) for _ in range(1, threads)]
        self._team = Team(self.tree, [self.evaluator, *helpers]) if helpers else None
        clear_tree(self.tree)
        self._recycled = keep_subtree(self.tree, 0)[:0]
        clear_tree(self.tree)
        self._compile()

    def _twin_bits(self) -> int:
        """A table that is no larger than it need be stays in the processor's cache."""
        expected = self.options.iterations or _ITERATIONS_A_SECOND * min(self.options.seconds or 1.0, 1.0)
        return min(int(4 * expected).bit_length(), _MOST_TWIN_BITS) if self.evaluator.gives_priors() else 0

    def _compile(self) -> None:
        self._iterate(self.settings, 0, False)
        if self._team:
            self._team.play_round(self._board, self.settings, 0)

    def _iterate(self, settings: Settings, count: int, stale: bool) -> None:
        if not self._team or stale or not count:
            run_iterations(
                self.tree, self._board, settings, self.evaluator, 0 if self._team else count, stale
            )
        while self._team and count:
            size = self._team.round_size(count)
            if not size or not (made := self._team.play_round(self._board, settings, size)):
                run_iterations(
                    self.tree, self._board, settings, self.evaluator, made := self._team.alone(count), False
                )
            count -= made

    def require_sound_criterion(self) -> None:
        if self.tree.fault[0]:
            shape, self.tree.fault[0], self.played = Shape(*np.asarray(self.tree.fault).tolist()), 0, None
            functions = sorted(
                filter(None, own_functions(self.options)), key=lambda each: each.is_finite_on(shape)
            )
            functions[0].fail_on(shape)

    def reused_visits(self, slot: int) -> int:
        return int(self._recycled[slot]) if slot < len(self._recycled) else 0

    def root_for_its_mover(self) -> Node:
        """A node's reward and proof are for the player who moved into it. Turn the root's round."""
        root, children = self.root(), self.children()
        mean = sum(child.reward for child in children) / max(sum(child.visits for child in children), 1)
        return replace(
            root, reward=mean * root.visits, proof=root.proof if root.proof == UNPROVEN else -root.proof
        )

    def root(self) -> Node:
        return read_node(self.tree, 0)

    def children(self) -> list[Node]:
        return read_children(self.tree, self.root())

    def move_to(self, game: Game, seed: int) -> bool:
        """Root the tree at an unfinished position. Say whether that continues the game of the last move."""
        line = self._line_to(game) if self.options.recycle else None
        slot = find_descendant(self.tree, line) if line else None
        if slot is None or read_node(self.tree, slot).visits > MAX_ITERATIONS:
            clear_tree(self.tree)
            self._recycled = self._recycled[:0]
        else:
            self._recycled = keep_subtree(self.tree, slot)
        if self._team:  # Or a thread might take an old entry for a node that another is just writing.
            np.asarray(self.tree.twins).fill(0)
        if line is None:
            self.tree.steering[CONSTANT], self.tree.steering[LEAVES] = self.settings.c_ucb1, 0.0
        self._game, self._board, self.played = game.after(), game.board(), None
        self.tree.rng[0] = seed
        return line is not None

    def _line_to(self, game: Game) -> list[int] | None:
        """Find our move and the reply, or our move alone if we hold both seats, that lead to a position."""
        if self.played is None:
            return None
        ours = self._game.after(self.played)
        replies = game.actions_since(ours)[:1]
        return [self.played, *replies] if ours.after(*replies).stones == game.stones else None

    def run(self, budget: Budget, bias: Mapping[int, float] | None = None, early_stop: bool = False) -> None:
        """Search until the budget is spent or the move is settled.

        `bias` holds the only actions that may be chosen, each with a bonus to its mean reward.
        """
        self._bias = dict.fromkeys(self._game.legal_actions(), 0.0) if bias is None else bias
        for action in range(self._game.columns):
            self.tree.root_bias[action] = self._bias.get(action, NEVER)
        settings = self.settings
        if self.options.iterations == 0:  # The policy alone.
            self._iterate(settings, 0, True)
            return
        if must_measure(self.options) and (target := built_in_criterion(self.options).target):
            if self._spend(budget, settings, self.options.pb, early_stop):
                return
            name, measure = target
            measured: dict[str, Any] = {name: measure(self.root())}
            settings = make_settings(replace(self.options, **measured), self._game.columns, self._guided)
        self._spend(budget, settings, 1.0, early_stop)

    def _spend(self, budget: Budget, settings: Settings, until: float, early_stop: bool) -> bool:
        """Search up to a fraction of the budget. Say whether the move was settled before that."""
        watched = early_stop or self.options.prove or self.options.iterations is None
        patience, stale = CHECK_INTERVAL if watched else math.inf, True
        while count := int(min(budget.next_slice(until), patience)) or int(budget.done == 0):
            self._iterate(settings, count, stale)
            self.require_sound_criterion()
            budget.spend(count)
            patience, stale = self._patience(budget, early_stop) if watched else patience, False
            if not patience:
                return True
        return False

    def _patience(self, budget: Budget, early_stop: bool) -> float:
        """Get the iterations to run before looking at the root again; 0 if the move is settled."""
        root, patience = self.root(), math.inf
        if budget.done >= MAX_ITERATIONS:
            return 0
        if root.tried < root.children:
            return CHECK_INTERVAL
        candidates = [child for child in read_children(self.tree, root) if child.action in self._bias]
        if self.options.prove:
            if is_settled(candidates, self.tree.root_bias, budget.done):
                return 0
            candidates = [child for child in candidates if not is_lost(child)]
            patience = max(CHECK_INTERVAL, budget.done // 2)
        if len(candidates) == 1:
            return 0 if early_stop or self.options.iterations is None else patience
        if not early_stop or self.options.final != "visits":
            return patience
        *_, second, first = sorted(child.visits for child in candidates)
        missing_lead = budget.steps_left() - (first - second)  # An iteration closes this gap by 2 at most.
        return 0 if missing_lead < 0 else min(patience, max(CHECK_INTERVAL, missing_lead // 2))

    def choose(self) -> int:
        """Pick the move, and remember it so that the next position can be found in the tree."""
        action = preferred_action(self.children(), self.tree.root_bias, self.settings)
        if action < 0:  # A network has put even the untried moves in order.
            root = self.root()
            untried = read_records(Node, self.tree.nodes, root.first_child, root.first_child + root.children)
            likeliest = [child.action for child in untried if self._guided and child.action in self._bias]
            action = (likeliest or list(self._bias))[0]
        self.played = action
        return action

    def proven_value(self) -> int | None:
        """Get WIN, DRAW or LOSS for the player to move, if the tree proves it."""
        proof = self.root().proof
        return None if proof == UNPROVEN else -proof_value(proof)
