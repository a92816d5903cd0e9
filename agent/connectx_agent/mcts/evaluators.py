"""*Evaluators*, which tell the search how good a new leaf is: by a rollout, a user's function, or a network.

An evaluator is a NamedTuple with the methods `gives_priors` and `estimate`, and the search is compiled for
each kind. One that gives priors also reserves the leaf's children, in the order of those priors.
"""

import math
import statistics
from typing import NamedTuple, TypeAlias, cast

from connectx_agent.functions import (
    PositionFunction,
    call_at,
    make_position_function,
    show_position,
    trial_values,
)
from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import (
    Floats,
    Words,
    dispatched,
    has_several_bits,
    inline,
    memory_fence,
    outline,
    random_below,
)
from connectx_agent.mcts.options import SearchOptions
from connectx_agent.mcts.settings import Settings, own_leaf_function
from connectx_agent.mcts.transpositions import (
    copy_transposition,
    find_transposition,
    record_position,
    start_guidance,
)
from connectx_agent.mcts.tree import Node, Tree, has_room, reserve_children
from connectx_agent.network import Network, Weights, make_network, run_network, weights_for
from connectx_agent.rules import (
    DRAW,
    WIN,
    AnyBoard,
    Bitboard,
    Geometry,
    column_moves,
    legal_moves,
    on_kaggles_board,
    play,
    position_hash,
    random_move,
    random_rollout,
    sensible_moves,
    tactical_rollout,
    wins_with,
)

_DRAW_SIDES = 1 << 30


class RolloutEvaluator(NamedTuple):
    """Judges a leaf without priors. A user's function is a value here, and so needs no new kernel."""

    tactical: bool
    own: PositionFunction  # A user's evaluation if there is a `scale`, and else their weights of moves.
    scale: float

    def gives_priors(self) -> bool:
        return False

    def estimate(self, tree: Tree, board: AnyBoard, slot: int, settings: Settings) -> float:
        """Play one rollout. Kaggle's board gets a faster copy of the code, with its sizes as constants."""
        if self.scale:
            return _evaluated_outcome(self.own, board, self.scale)
        if self.own.address:
            return _weighted_rollout(self.own, board, tree.rng, settings.prove)
        is_kaggles, kaggles_board = on_kaggles_board(board)
        if is_kaggles and self.tactical:
            return tactical_rollout(kaggles_board, tree.rng, True)
        if is_kaggles:
            return random_rollout(kaggles_board, tree.rng)
        return tactical_rollout(board, tree.rng, False) if self.tactical else random_rollout(board, tree.rng)


class NetworkEvaluator(NamedTuple):
    network: Network

    def gives_priors(self) -> bool:
        return True

    def estimate(self, tree: Tree, board: Bitboard, slot: int, settings: Settings) -> float:
        """Copy value and priors from a transposition, or else run the network for them."""
        if not _can_take_children(tree, tree.nodes[slot], board):
            return run_network(self.network, board)
        key = position_hash(board)
        source = find_transposition(tree, key)
        tree.guidance[slot].key = key
        if source and tree.nodes[source].visits:  # Another thread may not have counted its first visit yet.
            memory_fence()
            return copy_transposition(tree, slot, source, settings)
        value = run_network(self.network, board)
        reserve_with_priors(tree, board, slot, settings, self.network.logits)
        memory_fence()  # No other thread may find the node before its children are written.
        record_position(tree, slot)
        return value


Evaluator: TypeAlias = RolloutEvaluator | NetworkEvaluator


@dispatched
def gives_priors(evaluator: Evaluator) -> bool:
    return evaluator.gives_priors()


@dispatched
def estimate(evaluator: Evaluator, tree: Tree, board: AnyBoard, slot: int, settings: Settings) -> float:
    """Return the outcome to expect, from -1 to 1, for the player to move in the leaf at `slot`."""
    return evaluator.estimate(tree, board, slot, settings)  # type: ignore[arg-type]


def require_evaluator(options: SearchOptions, geometry: Geometry) -> Weights | None:
    """Return the weights that the options use on this board, or None for rollouts. Raise if nothing fits."""
    weights = weights_for(cast(bytes | str | None, options.network), geometry)
    if options.iterations == 0 and not weights:
        raise ConnectXError(f"iterations=0 needs a network, and there is none for {geometry}")
    if own := own_leaf_function(options):
        trial_values(own, geometry)
    return weights


def make_evaluator(options: SearchOptions, geometry: Geometry) -> Evaluator:
    """Make the evaluator that the options ask for. Each thread needs its own."""
    if weights := require_evaluator(options, geometry):
        return NetworkEvaluator(make_network(weights))
    own = own_leaf_function(options)
    scale = 0.0
    if own and options.evaluation:
        sizes = [abs(value) for value in trial_values(own, geometry) if value]
        scale = options.scale or statistics.median(sizes or [1.0])
    return RolloutEvaluator(options.rollout == "tactical", make_position_function(own, geometry), scale)


@outline
def _evaluated_outcome(own: PositionFunction, board: AnyBoard, scale: float) -> float:
    """Squeeze a user's evaluation to between -1 and 1. Unlike tanh, this still tells large values apart."""
    show_position(own, board)
    value = call_at(own, board, 0)
    return value / (abs(value) + scale)


@outline
def _weighted_rollout(own: PositionFunction, board: AnyBoard, rng: Words, is_sensible: bool) -> int:
    """Play a game out with a user's weights, among all moves or among the sensible ones."""
    outcome_if_mover_wins = WIN
    while legal_moves(board):
        moves = sensible_moves(board) if is_sensible else legal_moves(board)
        move = _weighted_move(own, board, moves, rng) if has_several_bits(moves) else moves
        if wins_with(board, move):
            return outcome_if_mover_wins
        board = play(board, move)
        outcome_if_mover_wins = -outcome_if_mover_wins
    return DRAW


@inline
def _weighted_move(own: PositionFunction, board: AnyBoard, moves: int, rng: Words) -> int:
    """Draw a move by its weight, or evenly if all are 0. Each replaces the choice so far by its share."""
    show_position(own, board)
    chosen = moves ^ moves
    total = 0.0
    for action in range(board.columns):
        move = moves & column_moves(board, action)
        if move:
            weight = call_at(own, board, action)
            total += weight
            if random_below(rng, _DRAW_SIDES) * total < _DRAW_SIDES * weight:
                chosen = move
    return chosen if chosen else random_move(board, moves, rng)


@inline
def _can_take_children(tree: Tree, node: Node, board: AnyBoard) -> bool:
    return node.children == 0 and has_room(tree, board)


@inline
def reserve_with_priors(tree: Tree, board: AnyBoard, slot: int, settings: Settings, logits: Floats) -> None:
    """Reserve a leaf's children, if there is room, the likeliest first. `logits` are by action."""
    nodes, parent = tree.nodes, tree.nodes[slot]
    if not _can_take_children(tree, parent, board):
        return
    reserve_children(tree, parent, board, settings.prove)
    first = parent.first_child
    children = range(first, first + parent.children)

    for place in children:  # An insertion sort.
        action = nodes[place].action
        logit = logits[action]
        while place > first and logits[nodes[place - 1].action] < logit:
            nodes[place].action = nodes[place - 1].action
            place -= 1
        nodes[place].action = action

    highest = logits[nodes[first].action]  # The priors are the softmax of the logits.
    total = 0.0
    for child in children:
        weight = math.exp((logits[nodes[child].action] - highest) / settings.temperature)
        start_guidance(tree.guidance[child], weight)
        total += weight
    for child in children:
        tree.guidance[child].prior /= total
