"""What tells the search how good a new leaf is: a rollout or a network. The kernel is compiled for each."""

import math
from typing import Any, NamedTuple, TypeAlias, cast

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Floats, dispatched, inline, memory_fence
from connectx_agent.mcts.options import SearchOptions
from connectx_agent.mcts.settings import Settings
from connectx_agent.mcts.tree import Node, Tree, reserve_children
from connectx_agent.mcts.twins import find_twin, offer_as_twin, open_like
from connectx_agent.network import Network, Weights, make_network, run_network, weights_for
from connectx_agent.rules import (
    Board,
    Geometry,
    legal_moves,
    on_kaggles_board,
    position_hash,
    random_rollout,
    sensible_moves,
    tactical_rollout,
)


class Rollouts(NamedTuple):
    tactical: bool

    def gives_priors(self) -> bool:
        return False

    def estimate(self, tree: Tree, board: Board, slot: int, settings: Settings) -> float:
        is_kaggles, constant = on_kaggles_board(board)
        if is_kaggles and self.tactical:
            return tactical_rollout(constant, tree.rng, True)
        if is_kaggles:
            return random_rollout(constant, tree.rng)
        return tactical_rollout(board, tree.rng, False) if self.tactical else random_rollout(board, tree.rng)


@inline
def _can_open(tree: Tree, node: Node, board: Any) -> bool:
    return bool(node.children == 0 and tree.used[0] + board.columns <= len(tree.nodes))


@inline
def open_with_priors(tree: Tree, board: Any, slot: int, settings: Settings, logits: Floats) -> None:
    """Reserve a leaf's children, if there is room, in the order in which they are worth trying."""
    node = tree.nodes[slot]
    if _can_open(tree, node, board):
        reserve_children(tree, node, board, sensible_moves(board) if settings.prove else legal_moves(board))
        _order_by_prior(logits, tree, node, settings.temperature)


@inline
def _order_by_prior(logits: Floats, tree: Tree, node: Node, temperature: float) -> None:
    first, end = node.first_child, node.first_child + node.children
    for slot in range(first, end):
        action = tree.nodes[slot].action
        logit, place = logits[action], slot
        while place > first and logits[tree.nodes[place - 1].action] < logit:
            tree.nodes[place].action = tree.nodes[place - 1].action
            place -= 1
        tree.nodes[place].action = action
    highest, total = logits[tree.nodes[first].action], 0.0
    for slot in range(first, end):
        weight = math.exp((logits[tree.nodes[slot].action] - highest) / temperature)
        guidance = tree.guidance[slot]
        guidance.prior, guidance.squares, guidance.key = weight, 0.0, 0
        total += weight
    for slot in range(first, end):
        tree.guidance[slot].prior /= total


class Guide(NamedTuple):
    network: Network

    def gives_priors(self) -> bool:
        return True

    def estimate(self, tree: Tree, board: Any, slot: int, settings: Settings) -> float:
        if not _can_open(tree, tree.nodes[slot], board):
            return run_network(self.network, board)
        key = position_hash(board)
        twin, tree.guidance[slot].key = find_twin(tree, key), key
        if twin and tree.nodes[twin].visits:  # Another thread may not have counted its first visit yet.
            memory_fence()
            return open_like(tree, slot, twin, settings)
        value = run_network(self.network, board)
        open_with_priors(tree, board, slot, settings, self.network.logits)
        memory_fence()
        offer_as_twin(tree, slot)
        return value


Evaluator: TypeAlias = Rollouts | Guide


@dispatched
def gives_priors(evaluator: Evaluator) -> bool:
    return evaluator.gives_priors()


@dispatched
def estimate(evaluator: Evaluator, tree: Tree, board: Board, slot: int, settings: Settings) -> float:
    """Get the outcome to expect, from -1 to 1, for the player to move in the leaf at `slot`."""
    return evaluator.estimate(tree, board, slot, settings)


def require_evaluator(options: SearchOptions, geometry: Geometry) -> Weights | None:
    weights = weights_for(cast(bytes | str | None, options.network), geometry)
    if options.iterations == 0 and not weights:
        raise ConnectXError(f"iterations=0 needs a network, and there is none for {geometry}")
    return weights


def make_evaluator(options: SearchOptions, geometry: Geometry) -> Evaluator:
    weights = require_evaluator(options, geometry)
    return Guide(make_network(weights)) if weights else Rollouts(options.rollout == "tactical")
