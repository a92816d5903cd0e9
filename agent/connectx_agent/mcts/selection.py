"""The selection formula: Q/n + 2 * (C_UCB1 + DW) * sqrt(2 * ln(N) / n) + bonus.

With a network it is PUCT: Q/n + (C_PUCT + DW) * P * sqrt(N) / (1 + n) + bonus, with the prior P.

Either is split as `exploit + explore * sibling_factor`. The first two depend on the child alone and are
stored when it changes, so that choosing among children costs the same under every criterion.
"""

import math

from connectx_agent.jit import Record, Records, inline, outline, prefetch
from connectx_agent.mcts.criteria import (
    AUTO,
    CHILD,
    DWC,
    DWC1,
    DWC1_AND_DWC2,
    DWC2,
    DWC3,
    FIRST_BONUS,
    PARENT,
    WDC,
    auto,
    dwc,
    dwc1,
    dwc2,
    dwc3,
    growth,
    logarithmic,
    lopsidedness,
    spread,
    wdc,
)
from connectx_agent.mcts.settings import Settings
from connectx_agent.mcts.tree import CONSTANT, LEAVES, UNPROVEN, Tree
from connectx_agent.mcts.twins import offer_as_twin

UNTRIED = -1
NEVER = -1e30  # The score of a child that selection must pass over.
_STEERING_RANGE = 1e7  # Covers any rewards, and keeps a target out of reach from ending in 0 or infinity.
_STEP_HALVES_AFTER = 200  # Long steps find the scale of the rewards, and short ones then hold still.
_SAMPLED_AFTER = 2_000  # By then a sample of the leaves steers as well as all, and costs next to no time.


@inline
def exploration_constant(tree: Tree, node: Record, settings: Settings) -> float:
    """Get C_UCB1 + DW for the shape of a node's subtree."""
    constant = settings.c_ucb1
    if settings.criterion == DWC:
        constant += dwc(node.depth, node.width, settings.c_r, settings.target)
    elif settings.criterion == WDC:
        constant += wdc(node.depth, node.width, settings.c_r, settings.target)
    elif settings.criterion == AUTO:
        constant = tree.steering[CONSTANT]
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
        step = gap * settings.c_r / (1 + leaves / _STEP_HALVES_AFTER)
        constant = max(tree.steering[CONSTANT], settings.min_exploration)
        constant *= auto(reach, tree.nodes[0].size, step, settings.target)
        tree.steering[CONSTANT] = min(max(constant, 1 / _STEERING_RANGE), _STEERING_RANGE)


@outline
def shape_bonus(nodes: Records, slot: int, settings: Settings) -> float:
    node = nodes[slot]
    depth, width = node.depth, node.width
    if settings.criterion == DWC1:
        return dwc1(depth, width, settings.c)
    if settings.criterion == DWC2:
        return dwc2(depth, width, settings.c2, settings.p)
    if settings.criterion == DWC1_AND_DWC2:
        return dwc1(depth, width, settings.c) + dwc2(depth, width, settings.c2, settings.p)
    if settings.criterion == DWC3:
        return dwc3(depth, width, settings.c, settings.p)
    if node.tried == 0 or settings.columns == 1:
        return 0.0
    children = 1.0
    for child in range(node.first_child, node.first_child + node.tried):
        children *= settings.target * nodes[child].depth / nodes[child].width
    own, children = settings.target * depth / width, min(max(children, 1e-300), 1e300)
    return settings.c * logarithmic(own, children, node.tried, node.size, settings.c_nn, settings.columns)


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
    if settings.criterion >= FIRST_BONUS:
        exploit += shape_bonus(tree.nodes, slot, settings)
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
