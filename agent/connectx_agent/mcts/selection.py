"""The formula that selects a child, and the terms that tree shape control adds to it.

    UCT, without priors     Q/n + bonus + (C_UCB1 + DW) * 2 * sqrt(2 * ln(N) / n)
    PUCT, with priors       Q/n + bonus + (C_PUCT + DW) * P * sqrt(N) / (1 + n)

Q is the child's summed reward, n its visits, P its prior, and N the parent's visits. The criterion gives DW
and the bonus, from the shape of a subtree: the child's, or for DW whichever the option `scope` names.

Either formula is split as `exploit + explore * sibling_factor`. The first two depend on the child alone, and
`rescore` stores them whenever it changes. So `best_child` costs the same under every criterion.
Only a user's criterion that reads the parent's visits cannot be stored, and is asked at each selection.
"""

import math

from connectx_agent.criteria import (
    Coefficients,
    Subtree,
    built_in_bonus,
    built_in_exploration,
    growth_factor,
    shape_factor,
    spread_factor,
    steering_factor,
)
from connectx_agent.jit import call_native, clamp, inline, outline, prefetch, subspan
from connectx_agent.mcts.settings import CHILD, PARENT, Settings
from connectx_agent.mcts.transpositions import record_position
from connectx_agent.mcts.tree import UNPROVEN, Node, Tree

UNTRIED = -1  # In place of a child's slot: try a new move instead.
NEVER = -1e30  # The score of a child that selection must pass over.
_STEERING_RANGE = 1e7  # Covers any rewards, and keeps a target out of reach from ending in 0 or infinity.
_STEP_HALVES_AFTER = 200  # Leaves. Long steps find the scale of the rewards, and short ones then hold still.
_SAMPLED_AFTER = 2_000  # By then a sample of the leaves steers as well as all, and costs next to no time.


@inline
def best_child(tree: Tree, slot: int, settings: Settings, guided: bool) -> int:
    """Return the slot of a node's best tried child or, with priors, UNTRIED if the next move beats it."""
    parent = tree.nodes[slot]
    factor = _sibling_factor(tree, slot, settings, guided)
    first_untried = parent.first_child + parent.tried
    if guided:  # A large tree waits mostly for memory, so ask early for all that this level will read.
        prefetch(tree.guidance, first_untried)
        prefetch(tree.guidance, parent.first_child)
        prefetch(tree.nodes, first_untried)
    best = parent.first_child
    best_score = -math.inf
    if settings.reads_parent:
        best, best_score = _best_by_fresh_terms(tree, parent, factor, settings)
    else:
        for child in range(parent.first_child, first_untried):
            prefetch(tree.nodes, child)  # One of them is next, and its line should arrive with the scores.
            score = tree.scores[child].exploit + tree.scores[child].explore * factor
            best = child if score > best_score else best
            best_score = max(best_score, score)
    if guided and parent.tried < parent.children:
        if settings.scope == CHILD:
            factor *= _exploration_constant(tree, slot, parent.visits, settings)
        # Until it is tried, a move counts as a little worse than its parent is for the player to move.
        movers_mean = settings.win + settings.loss - parent.reward / parent.visits
        if movers_mean - settings.untried_penalty + tree.guidance[first_untried].prior * factor > best_score:
            return UNTRIED
    return best


@inline
def _best_by_fresh_terms(tree: Tree, parent: Node, factor: float, settings: Settings) -> tuple[int, float]:
    """Return the best tried child and its score, with the criterion's terms that `rescore` has left out."""
    best = parent.first_child
    best_score = -math.inf
    for child in range(parent.first_child, parent.first_child + parent.tried):
        explore = tree.scores[child].explore * factor
        if settings.scope == CHILD:
            explore *= _exploration_constant(tree, child, parent.visits, settings)
        score = tree.scores[child].exploit + explore
        if settings.own_bonus:
            score += _users_term(tree, settings.own_bonus, child, parent.visits)
        if score > best_score:
            best, best_score = child, score
    return best, best_score


@inline
def rescore(tree: Tree, slot: int, settings: Settings, guided: bool) -> None:
    """Bring a visited node's `exploit` and `explore` up to date with its statistics and shape."""
    node = tree.nodes[slot]
    per_visit = 1.0 / node.visits
    exploit = node.reward * per_visit
    explore = tree.guidance[slot].prior / (1.0 + node.visits) if guided else math.sqrt(per_visit)
    if settings.prove and node.proof != UNPROVEN:  # A win or a loss needs no more visits.
        exploit = settings.draw if node.proof == 0 else NEVER
    elif not guided and (settings.centre_prior or settings.threat_prior):
        # An early bonus, which fades with the visits as `explore` does.
        off_centre = abs(2 * node.action + 1 - settings.columns) / settings.columns
        exploit += (settings.threat_prior * node.threats - settings.centre_prior * off_centre) * explore
    if not settings.reads_parent:
        if settings.has_bonus:
            exploit += _bonus(tree, slot, settings)
        if settings.scope == CHILD:
            explore *= _exploration_constant(tree, slot, 0, settings)
    if 0 < slot <= tree.nodes[0].children:  # A child of the root.
        exploit += tree.root_bias[node.action]
    score = tree.scores[slot]
    score.exploit, score.explore = exploit, explore


@inline
def rescore_tree(tree: Tree, settings: Settings, guided: bool) -> None:
    """Rescore every node, and record its position, since recycling has given it another slot."""
    for slot in range(1, tree.used[0]):
        if tree.nodes[slot].visits:
            rescore(tree, slot, settings, guided)
            if guided:
                record_position(tree, slot)


@inline
def _sibling_factor(tree: Tree, slot: int, settings: Settings, guided: bool) -> float:
    """Return the part of the exploration term that all children of a node share."""
    parent = tree.nodes[slot]
    visits = parent.visits
    if guided:
        factor = math.sqrt(visits)
        if settings.c_spread:
            span = settings.win - settings.loss
            factor *= spread_factor(
                parent.reward, tree.guidance[slot].squares, visits, span, settings.c_spread
            )
        if settings.c_growth:
            factor *= growth_factor(visits, settings.c_growth)
        if settings.c_shape:
            factor *= shape_factor(parent.depth, parent.size, settings.c_shape)
    else:
        log_term = tree.log_terms[visits] if visits < len(tree.log_terms) else math.sqrt(2 * math.log(visits))
        factor = 2.0 * log_term
    if settings.scope != CHILD:
        factor *= _exploration_constant(tree, slot if settings.scope == PARENT else 0, visits, settings)
    return factor


@inline
def _exploration_constant(tree: Tree, slot: int, parent_visits: int, settings: Settings) -> float:
    """Return C + DW for the shape of a node's subtree."""
    if settings.steers:
        constant = tree.steering[0].constant
    elif settings.own_exploration:
        constant = settings.exploration + _users_term(tree, settings.own_exploration, slot, parent_visits)
    else:
        shape = _subtree(tree, tree.nodes[slot], settings)
        constant = settings.exploration + built_in_exploration(
            settings.criterion, shape, settings.coefficients
        )
    return max(constant, settings.min_exploration)


@inline
def _bonus(tree: Tree, slot: int, settings: Settings) -> float:
    """Return the criterion's bonus on a node's mean reward."""
    if settings.own_bonus:
        return _users_term(tree, settings.own_bonus, slot, 0)
    return _built_in_bonus(
        settings.criterion, _subtree(tree, tree.nodes[slot], settings), settings.coefficients
    )


@outline
def _built_in_bonus(criterion: int, shape: Subtree, coefficients: Coefficients) -> float:
    """Keep the many formulas of bonuses out of the loop, which seldom needs them."""
    return built_in_bonus(criterion, shape, coefficients)


@inline
def _subtree(tree: Tree, node: Node, settings: Settings) -> Subtree:
    children = subspan(tree.nodes, node.first_child, node.tried)
    return Subtree(node.depth, node.width, node.size, node.visits, children, settings.columns)  # type: ignore[arg-type]


@inline
def _users_term(tree: Tree, address: int, slot: int, parent_visits: int) -> float:
    """Call a user's criterion. At its first fault, note the shape for `Search`. From then on, return 0."""
    node, noted = tree.nodes[slot], tree.faulty_shape
    if noted[0]:
        return 0.0
    mean = node.reward / node.visits
    variance = max(tree.guidance[slot].squares / node.visits - mean * mean, 0.0)
    term = call_native(address, node.depth, node.width, node.size, node.visits, mean, variance, parent_visits)
    if abs(term) < math.inf:
        return term
    noted[0], noted[1], noted[2], noted[3] = node.depth, node.width, node.size, node.visits
    noted[4], noted[5], noted[6] = mean, variance, parent_visits
    return 0.0


@outline
def steer_exploration(tree: Tree, leaf: int, settings: Settings) -> None:
    """Let the criterion `auto` move the exploration constant, for the node just added at the level `leaf`."""
    steering, k = tree.steering[0], settings.coefficients
    leaves = steering.leaves
    steering.leaves += 1
    sampled_one_in = 1 + leaves // _SAMPLED_AFTER
    if leaves % sampled_one_in == 0:
        reach = 1.0
        for level in range(leaf):
            reach *= tree.nodes[tree.path[level]].children
        step = sampled_one_in * k.c_r / (1 + leaves / _STEP_HALVES_AFTER)
        constant = max(steering.constant, settings.min_exploration)
        constant *= steering_factor(reach, tree.nodes[0].size, step, k.c_reach)
        steering.constant = clamp(constant, 1 / _STEERING_RANGE, _STEERING_RANGE)


@inline
def reset_steering(tree: Tree, settings: Settings) -> None:
    tree.steering[0].constant = settings.exploration
    tree.steering[0].leaves = 0
