"""The selection formula: Q/n + 2 * (C_UCB1 + DW) * sqrt(2 * ln(N) / n) + bonus.

With a network it is PUCT: Q/n + (C_PUCT + DW) * P * sqrt(N) / (1 + n) + bonus, with the prior P.

Either is split as `exploit + explore * sibling_factor`. The first two depend on the child alone and are
stored when it changes, so that choosing among children costs the same under every criterion.
"""

import math

from connectx_agent.criteria import (
    Coefficients,
    Subtree,
    built_in_bonus,
    built_in_exploration,
    growth,
    lopsidedness,
    spread,
    steering_factor,
)
from connectx_agent.jit import call_native, inline, outline, prefetch, subspan
from connectx_agent.mcts.settings import CHILD, PARENT, Settings
from connectx_agent.mcts.tree import CONSTANT, LEAVES, UNPROVEN, Node, Tree
from connectx_agent.mcts.twins import offer_as_twin

UNTRIED = -1
NEVER = -1e30  # The score of a child that selection must pass over.
_STEERING_RANGE = 1e7  # Covers any rewards, and keeps a target out of reach from ending in 0 or infinity.
_STEP_HALVES_AFTER = 200  # Long steps find the scale of the rewards, and short ones then hold still.
_SAMPLED_AFTER = 2_000  # By then a sample of the leaves steers as well as all, and costs next to no time.


@inline
def _subtree(tree: Tree, node: Node, settings: Settings) -> Subtree:
    children = subspan(tree.nodes, node.first_child, node.tried)
    return Subtree(node.depth, node.width, node.size, node.visits, children, settings.columns)


@inline
def _own_term(tree: Tree, address: int, node: Node) -> float:
    """Ask a user's function. What is no finite number is noted, and stays out of the tree."""
    term = call_native(address, node.depth, node.width, node.size, node.visits)
    if abs(term) < math.inf:
        return term
    tree.fault[0], tree.fault[1], tree.fault[2], tree.fault[3] = (
        node.depth,
        node.width,
        node.size,
        node.visits,
    )
    return 0.0


@inline
def exploration_constant(tree: Tree, node: Node, settings: Settings) -> float:
    """Get C_UCB1 + DW for the shape of a node's subtree."""
    if settings.steers:
        constant = tree.steering[CONSTANT]
    elif settings.own_exploration:
        constant = settings.c_ucb1 + _own_term(tree, settings.own_exploration, node)
    else:
        shape = _subtree(tree, node, settings)
        constant = settings.c_ucb1 + built_in_exploration(settings.criterion, shape, settings.coefficients)
    return max(constant, settings.min_exploration)


@inline
def steer_exploration(tree: Tree, leaf: int, settings: Settings) -> None:
    """Let `auto` react to the node just added, at the place `leaf` of the path."""
    leaves = int(tree.steering[LEAVES])
    tree.steering[LEAVES] += 1
    gap = 1 + leaves // _SAMPLED_AFTER
    if leaves % gap == 0:
        reach = 1.0
        for level in range(leaf):
            reach *= tree.nodes[tree.path[level]].children
        step = gap * settings.coefficients.c_r / (1 + leaves / _STEP_HALVES_AFTER)
        constant = max(tree.steering[CONSTANT], settings.min_exploration)
        constant *= steering_factor(reach, tree.nodes[0].size, step, settings.coefficients.c_reach)
        tree.steering[CONSTANT] = min(max(constant, 1 / _STEERING_RANGE), _STEERING_RANGE)


@outline
def _built_in_bonus(criterion: int, shape: Subtree, coefficients: Coefficients) -> float:
    return built_in_bonus(criterion, shape, coefficients)


@inline
def shape_bonus(tree: Tree, node: Node, settings: Settings) -> float:
    if settings.own_bonus:
        return _own_term(tree, settings.own_bonus, node)
    return _built_in_bonus(settings.criterion, _subtree(tree, node, settings), settings.coefficients)


@inline
def rescore(tree: Tree, slot: int, settings: Settings, guided: bool) -> None:
    """Bring a visited node's score up to date with its statistics and shape."""
    node = tree.nodes[slot]
    per_visit = 1.0 / node.visits
    exploit = node.reward * per_visit
    explore = tree.guidance[slot].prior / (1.0 + node.visits) if guided else math.sqrt(per_visit)
    if settings.prove and node.proof != UNPROVEN:
        exploit = settings.draw if node.proof == 0 else NEVER
    elif not guided and (settings.centre_prior or settings.threat_prior):
        off_centre = abs(2 * node.action + 1 - settings.columns) / settings.columns
        exploit += (settings.threat_prior * node.threats - settings.centre_prior * off_centre) * explore
    if settings.has_bonus:
        exploit += shape_bonus(tree, node, settings)
    if settings.scope == CHILD:
        explore *= exploration_constant(tree, node, settings)
    if 0 < slot <= tree.nodes[0].children:
        exploit += tree.root_bias[node.action]
    score = tree.scores[slot]
    score.exploit, score.explore = exploit, explore


@inline
def _sibling_factor(tree: Tree, slot: int, settings: Settings, guided: bool) -> float:
    parent = tree.nodes[slot]
    visits = parent.visits
    if guided:
        factor = math.sqrt(visits)
        if settings.c_spread:
            factor *= spread(
                parent.reward,
                tree.guidance[slot].squares,
                visits,
                settings.win - settings.loss,
                settings.c_spread,
            )
        if settings.c_growth:
            factor *= growth(visits, settings.c_growth)
        if settings.c_shape:
            factor *= lopsidedness(parent.depth, parent.size, settings.c_shape)
    else:
        factor = 2.0 * (
            tree.log_terms[visits] if visits < len(tree.log_terms) else math.sqrt(2 * math.log(visits))
        )
    if settings.scope != CHILD:
        factor *= exploration_constant(tree, parent if settings.scope == PARENT else tree.nodes[0], settings)
    return factor


@inline
def best_child(tree: Tree, slot: int, settings: Settings, guided: bool) -> int:
    """Choose among a node's tried children or, with priors, its likeliest untried move."""
    parent, factor = tree.nodes[slot], _sibling_factor(tree, slot, settings, guided)
    best: int = parent.first_child
    best_score, untried = -math.inf, parent.first_child + parent.tried
    for child in range(parent.first_child, untried):
        prefetch(tree.nodes, child)  # One of them is next, and its line should arrive with the scores.
        score = tree.scores[child].exploit + tree.scores[child].explore * factor
        best = child if score > best_score else best
        best_score = max(best_score, score)
    if guided and parent.tried < parent.children:
        if settings.scope == CHILD:
            factor *= exploration_constant(tree, parent, settings)
        # Until it is tried, a move counts as a little worse than its parent is for the player to move.
        expected = settings.win + settings.loss - parent.reward / parent.visits - settings.untried_penalty
        if expected + tree.guidance[untried].prior * factor > best_score:
            return UNTRIED
    return best


@inline
def rescore_tree(tree: Tree, settings: Settings, guided: bool) -> None:
    for slot in range(1, tree.used[0]):
        if tree.nodes[slot].visits:
            rescore(tree, slot, settings, guided)
            if guided:
                offer_as_twin(tree, slot)
