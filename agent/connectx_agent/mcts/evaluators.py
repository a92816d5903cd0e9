"""What tells the search how good a new leaf is: a rollout or a network. The kernel is compiled for each."""

import math
from typing import Any, NamedTuple, TypeAlias

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Record, Words, dispatched, inline
from connectx_agent.mcts.options import SearchOptions
from connectx_agent.mcts.rollout import random_rollout, tactical_rollout
from connectx_agent.mcts.settings import Settings, outcome_for
from connectx_agent.mcts.tree import UNPROVEN, Tree, proof_value, reserve_children
from connectx_agent.mcts.twins import find_twin, offer_as_twin, open_like, twin_key
from connectx_agent.network import Network, Weights, make_network, run_network, weights_for
from connectx_agent.rules import Board, Geometry, legal_moves, on_kaggles_board, sensible_moves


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
def open_with_priors(tree: Tree, board: Any, slot: int, settings: Settings, logits: Words) -> None:
    """Reserve a leaf's children, if there is room, in the order in which they are worth trying."""
    node = tree.nodes[slot]
    if node.children == 0 and tree.used[0] + board.columns <= len(tree.nodes):
        reserve_children(tree, node, board, sensible_moves(board) if settings.prove else legal_moves(board))
        _order_by_prior(logits, tree, node, settings)


@inline
def _order_by_prior(logits: Words, tree: Tree, node: Record, settings: Settings) -> None:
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
        weight = math.exp((logits[tree.nodes[slot].action] - highest) / settings.temperature)
        guidance = tree.guidance[slot]
        guidance.prior, guidance.squares, guidance.key = weight, 0.0, 0
        total += weight
    share = (1 - settings.even_prior) / total
    for slot in range(first, end):
        tree.guidance[slot].prior = share * tree.guidance[slot].prior + settings.even_prior / node.children


class Guide(NamedTuple):
    network: Network

    def gives_priors(self) -> bool:
        return True

    def estimate(self, tree: Tree, board: Any, slot: int, settings: Settings) -> float:
        key, node = twin_key(board), tree.nodes[slot]
        twin = find_twin(tree, key) if settings.x1 else 0
        has_room = node.children == 0 and tree.used[0] + board.columns <= len(tree.nodes)
        if twin and has_room:
            open_like(tree, slot, twin)
            tree.guidance[slot].key = key
            if settings.x1 > 1:
                node.proof = tree.nodes[twin].proof
            if tree.nodes[twin].proof != UNPROVEN:
                return -float(proof_value(tree.nodes[twin].proof))
            return -outcome_for(tree.nodes[twin].reward / tree.nodes[twin].visits, settings)
        is_kaggles, constant = on_kaggles_board(board)
        value = run_network(self.network, board)
        open_with_priors(tree, board, slot, settings, self.network.logits)
        if has_room:
            tree.guidance[slot].key = key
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
    weights = weights_for(options.network, geometry)
    if options.iterations == 0 and not weights:
        raise ConnectXError(f"iterations=0 needs a network, and there is none for {geometry}")
    return weights


def make_evaluator(options: SearchOptions, geometry: Geometry) -> Evaluator:
    weights = require_evaluator(options, geometry)
    return Guide(make_network(weights)) if weights else Rollouts(options.rollout == "tactical")
