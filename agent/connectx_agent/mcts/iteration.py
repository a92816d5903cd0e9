"""Monte Carlo Tree Search with Tree Shape Control, written once for both kinds of board.

- The loop: Browne et al., "A Survey of Monte Carlo Tree Search Methods", doi:10.1109/TCIAIG.2012.2186810
- Shape control: Marchenko and Marchenko, "Depth-width type criteria approbation for tree shape control for
  the Monte Carlo tree search method", doi:10.20535/2786-8729.5.2024.317209
- Proofs backed up through the tree are the idea known as MCTS-Solver.

Left out, since matches showed no clear gain: merging mirrored moves, a second thread with a tree of its own
and, even at half a second a move on 8x9, four rollouts in an AVX2 vector or two threads on one tree.
"""

from typing import NamedTuple

from connectx_agent.jit import Record, Records, inline, kernel, lean, random_below
from connectx_agent.mcts.criteria import AUTO
from connectx_agent.mcts.evaluators import Evaluator, estimate, gives_priors
from connectx_agent.mcts.selection import UNTRIED, best_child, rescore, rescore_tree, steer_exploration
from connectx_agent.mcts.settings import Settings, reward_for
from connectx_agent.mcts.tree import MATE, UNPROVEN, Tree, make_leaf, proof_value, reserve_children
from connectx_agent.mcts.twins import offer_as_twin
from connectx_agent.rules import (
    Board,
    column_moves,
    legal_moves,
    load_board,
    non_losing_moves,
    play,
    save_board,
    sensible_moves,
    threats_against,
    winning_moves,
    wins_with,
)


@kernel
def run_iterations(
    tree: Tree, root: Board, settings: Settings, evaluator: Evaluator, count: int, stale: bool
) -> None:
    iterate(lean(tree), lean(root), settings, lean(evaluator), count, stale)


@inline
def iterate(
    tree: Tree, root: Board, settings: Settings, evaluator: Evaluator, count: int, stale: bool
) -> None:
    """Grow the tree of an unfinished position by `count` iterations.

    After each one, every node's visits, reward, depth, width, size and score are current. An iteration adds
    no node if it ends in a proven one or the tree is full, but it still counts. `stale` asks for all scores
    to be recomputed first, as they must be after recycling or a change of settings.
    """
    guided = gives_priors(evaluator)
    if stale:
        rescore_tree(tree, settings, guided)
    if guided and tree.nodes[0].children == 0:
        estimate(evaluator, tree, root, 0, settings)
    while count:
        start, top = select(tree, root, 0, int(settings.x2), settings, guided) if guided else (root, 0)
        burst, total = min(count, int(settings.x3)) if top else 1, Tally(0, 0.0, 0.0, 0.0, 0.0, 0, 0)
        for _ in range(burst):
            save_board(start, tree.scratch)
            board, leaf = select(tree, load_board(start, tree.scratch), top, 0, settings, guided)
            board, grown = expand(tree, board, leaf, settings, guided)
            outcome = simulate(tree, board, leaf + grown, settings, evaluator)
            tally = tally_of(tree, leaf + grown, grown, outcome, settings)
            total = _added(total, back_up(tree, leaf + grown, top, tally, settings, guided))
            if grown and settings.criterion == AUTO:
                steer_exploration(tree, leaf + 1, settings)
            if tree.nodes[tree.path[top]].proof != UNPROVEN:
                break
        if top:
            _credit(tree, top - 1, 0, total, settings, guided)
        count -= total.visits


@inline
def select(
    tree: Tree, board: Board, level: int, fewest_visits: int, settings: Settings, guided: bool
) -> tuple[Board, int]:
    """Descend to a node that is proven or has a move to try. Return its board and its place in the path.

    With priors, an untried move below the root must first outscore the tried ones.
    """
    node = tree.nodes[tree.path[level]]
    while node.tried > 0 and (node.proof == UNPROVEN or level == 0):
        if node.tried < node.children and not (guided and level > 0):
            break
        slot = best_child(tree, tree.path[level], settings, guided)
        if slot == UNTRIED or tree.nodes[slot].visits < fewest_visits:
            break
        level, node = level + 1, tree.nodes[slot]
        tree.path[level] = slot
        board = play(board, legal_moves(board) & column_moves(board, node.action))
    return board, level


@inline
def expand(tree: Tree, board: Board, level: int, settings: Settings, guided: bool) -> tuple[Board, int]:
    """Add one untried move: the likeliest, or without priors any. Return its board and the nodes added."""
    parent = tree.nodes[tree.path[level]]
    if parent.proof != UNPROVEN and level > 0:
        return board, 0
    if parent.children == 0:
        if guided or tree.used[0] + board.columns > len(tree.nodes):
            return board, 0
        reserve_children(tree, parent, board, sensible_moves(board) if settings.prove else legal_moves(board))

    slot = parent.first_child + parent.tried
    child = tree.nodes[slot]
    if not guided:
        drawn = tree.nodes[slot + random_below(tree.rng, parent.children - parent.tried)]
        child.action, drawn.action = drawn.action, child.action
    make_leaf(child)
    parent.tried += 1
    tree.path[level + 1] = slot

    move = legal_moves(board) & column_moves(board, child.action)
    won = wins_with(board, move)
    board = play(board, move)
    if won:
        child.proof = MATE
    elif not legal_moves(board):
        child.proof = 0
    elif settings.prove and not non_losing_moves(board) and not winning_moves(board):
        child.proof = MATE - 2
    if settings.threat_prior and not guided:
        child.threats = min(threats_against(board), 127)
    return board, 1


@inline
def simulate(tree: Tree, board: Board, level: int, settings: Settings, evaluator: Evaluator) -> float:
    """Get the outcome, from -1 to 1, for the player who moved into the leaf."""
    slot = tree.path[level]
    if tree.nodes[slot].proof != UNPROVEN:
        return float(proof_value(tree.nodes[slot].proof))
    return -estimate(evaluator, tree, board, slot, settings)


class Tally(NamedTuple):
    """What one or several iterations add to a node of their path."""

    visits: int
    reward: float
    other_reward: float  # For the other player, and so for the node's parent.
    squares: float
    other_squares: float
    width: int
    size: int


@inline
def tally_of(tree: Tree, leaf: int, grown: int, outcome: float, settings: Settings) -> Tally:
    # A first child replaces its parent as a leaf, so only its later siblings widen the tree.
    widened = int(grown and tree.nodes[tree.path[leaf - 1]].tried > 1)
    reward, other = reward_for(outcome, settings), reward_for(-outcome, settings)
    return Tally(1, reward, other, reward * reward, other * other, widened, grown)


@inline
def _for_parent(tally: Tally) -> Tally:
    visits, reward, other_reward, squares, other_squares, width, size = tally
    return Tally(visits, other_reward, reward, other_squares, squares, width, size)


@inline
def _added(a: Tally, b: Tally) -> Tally:
    return Tally(a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5], a[6] + b[6])


@inline
def _count(tree: Tree, slot: int, tally: Tally, settings: Settings, guided: bool) -> None:
    node = tree.nodes[slot]
    reward = tally.reward
    if guided and settings.x4 and node.visits > 0:
        reward += (
            settings.x4
            * (reward - tally.visits * node.reward / node.visits)
            * node.visits
            / (node.visits + settings.x4 * tally.visits + 4)
        )
    node.visits += tally.visits
    node.reward += reward
    if guided:
        tree.guidance[slot].squares += tally.squares
        if settings.x5 and node.visits >= 4 and (node.visits ^ (node.visits - tally.visits)) > node.visits:
            offer_as_twin(tree, slot)


@inline
def back_up(tree: Tree, leaf: int, top: int, tally: Tally, settings: Settings, guided: bool) -> Tally:
    """Update the path from the leaf up to `top`. Return what is due to the node above that."""
    _count(tree, tree.path[leaf], tally, settings, guided)
    rescore(tree, tree.path[leaf], settings, guided)
    return _credit(tree, leaf - 1, top, _for_parent(tally), settings, guided)


@inline
def _credit(tree: Tree, first: int, top: int, tally: Tally, settings: Settings, guided: bool) -> Tally:
    """Update inner nodes of the path, in constant time each."""
    child = tree.nodes[tree.path[first + 1]]
    depth, proving = child.depth, settings.prove and child.proof != UNPROVEN
    for level in range(first, top - 1, -1):
        node = tree.nodes[tree.path[level]]
        _count(tree, tree.path[level], tally, settings, guided)
        depth += 1
        node.depth = max(node.depth, depth)
        node.width += tally.width
        node.size += tally.size
        if proving:
            node.proof = proof_from_children(tree.nodes, node)
            proving = node.proof != UNPROVEN
        rescore(tree, tree.path[level], settings, guided)
        tally = _for_parent(tally)
    return tally


@inline
def proof_from_children(nodes: Records, parent: Record) -> int:
    """A node is lost once one child wins, and otherwise proven once all of its children are."""
    best, complete = UNPROVEN, parent.tried == parent.children
    for child in range(parent.first_child, parent.first_child + parent.tried):
        best = max(best, nodes[child].proof)
        complete = complete and nodes[child].proof != UNPROVEN
    if best > 0 or complete:
        return proof_value(best) - best  # Seen from the other side, and one ply further away.
    return UNPROVEN
