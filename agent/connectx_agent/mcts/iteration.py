"""The loop of Monte Carlo Tree Search: select, expand, simulate, back up.

An iteration writes its way down into `tree.path`, so a node is named by its *level* there. An *outcome* runs
from -1 for a loss to 1 for a win. `guided` says whether the search has priors. It follows from the
evaluator's type, so each compiled kernel holds only one side of the tests on it.

- The loop: Browne et al., "A Survey of Monte Carlo Tree Search Methods", doi:10.1109/TCIAIG.2012.2186810
- Shape control: Marchenko and Marchenko, "Depth-width type criteria approbation for tree shape control for
  the Monte Carlo tree search method", doi:10.20535/2786-8729.5.2024.317209
- Proofs backed up through the tree are the idea known as MCTS-Solver.
"""

from connectx_agent.jit import inline, kernel, random_below
from connectx_agent.mcts.backup import NO_UPDATE, Update, back_up, back_up_above, leaf_update, sum_updates
from connectx_agent.mcts.evaluators import Evaluator, estimate, gives_priors
from connectx_agent.mcts.selection import UNTRIED, best_child, rescore_tree, steer_exploration
from connectx_agent.mcts.settings import Settings
from connectx_agent.mcts.tree import MATE, UNPROVEN, Tree, has_room, make_leaf, proof_value, reserve_children
from connectx_agent.rules import (
    Board,
    count_opponent_threats,
    legal_moves,
    load_board,
    move_for,
    non_losing_moves,
    play,
    save_board,
    winning_moves,
    wins_with,
)

_BURST_ITERATIONS = 8
_BURST_VISITS = 100  # The fewest that a node needs for a burst to start from it.


@kernel
def run_iterations(
    tree: Tree, root: Board, settings: Settings, evaluator: Evaluator, count: int, stale: bool
) -> None:
    """Grow the tree of an unfinished position by `count` iterations.

    Afterwards every node's visits, reward, depth, width, size and score are current. An iteration adds
    no node if it ends in a proven one or the tree is full, but it still counts. `stale` asks for all scores
    to be recomputed first, as they must be after recycling or a change of settings.
    """
    guided = gives_priors(evaluator)
    if stale:
        rescore_tree(tree, settings, guided)
    if guided and tree.nodes[0].children == 0:
        estimate(evaluator, tree, root, 0, settings)  # For the root's priors.
    grow_subtree(tree, root, 0, count, settings, evaluator)


@inline
def grow_subtree(
    tree: Tree, board: Board, top: int, count: int, settings: Settings, evaluator: Evaluator
) -> Update:
    """Run iterations from the node at the level `top`, which has `board`. Return what its parent is owed.

    A tree with priors is deep, and its upper path seldom changes. So a *burst* of iterations starts from the
    last well-visited node of that path, and the nodes above it are updated once. Without priors, each burst
    is one iteration from `top`.
    """
    guided = gives_priors(evaluator)
    total = NO_UPDATE
    while total.visits < count:
        start_board, start = board, top
        if guided:
            start_board, start = select(tree, board, top, _BURST_VISITS, settings, guided)
        iterations = min(count - total.visits, _BURST_ITERATIONS) if start > top else 1
        burst = NO_UPDATE
        for _ in range(iterations):
            save_board(start_board, tree.scratch)  # A copy, since a large board is changed in place.
            leaf_board, leaf = select(tree, load_board(start_board, tree.scratch), start, 0, settings, guided)
            burst = sum_updates(burst, finish_iteration(tree, leaf_board, leaf, start, settings, evaluator))
            if tree.nodes[tree.path[start]].proof != UNPROVEN:
                break
        if start > top:
            burst = back_up_above(tree, start, top, burst, settings, guided)
        total = sum_updates(total, burst)
    return total


@inline
def finish_iteration(
    tree: Tree, board: Board, selected: int, top: int, settings: Settings, evaluator: Evaluator
) -> Update:
    """Expand the node at the level `selected`, simulate, and back up to `top`. Return what is owed above."""
    guided = gives_priors(evaluator)
    board, added = expand(tree, board, selected, settings, guided)
    leaf = selected + added
    outcome = simulate(tree, board, leaf, settings, evaluator)
    owed = back_up(tree, leaf, top, leaf_update(tree, leaf, added, outcome, settings), settings, guided)
    if added and settings.steers:
        steer_exploration(tree, leaf, settings)
    return owed


@inline
def select(
    tree: Tree, board: Board, level: int, fewest_visits: int, settings: Settings, guided: bool
) -> tuple[Board, int]:
    """Descend from `level`, but to no node with fewer than `fewest_visits`. Return board and level."""
    while True:
        slot = next_slot(tree, level, settings, guided)
        if slot == UNTRIED or tree.nodes[slot].visits < fewest_visits:
            return board, level
        level += 1
        tree.path[level] = slot
        board = play(board, move_for(board, tree.nodes[slot].action))


@inline
def next_slot(tree: Tree, level: int, settings: Settings, guided: bool) -> int:
    """Return the child to descend to, or UNTRIED to stop: the node is proven, or has a move to try.

    With priors, an untried move below the root must first outscore the tried ones.
    """
    node = tree.nodes[tree.path[level]]
    if node.tried == 0 or (node.proof != UNPROVEN and level > 0):
        return UNTRIED
    if node.tried < node.children and not (guided and level > 0):
        return UNTRIED
    return best_child(tree, tree.path[level], settings, guided)


@inline
def expand(tree: Tree, board: Board, level: int, settings: Settings, guided: bool) -> tuple[Board, int]:
    """Add a child for one untried move: the likeliest, or without priors a random one.

    Return the child's board and 1, or the same board and 0 if the node is proven or the tree is full.
    """
    parent = tree.nodes[tree.path[level]]
    if parent.proof != UNPROVEN and level > 0:
        return board, 0
    if parent.children == 0:
        if guided or not has_room(tree, board):  # With priors, the evaluator reserves the children.
            return board, 0
        reserve_children(tree, parent, board, settings.prove)

    slot = parent.first_child + parent.tried
    child = tree.nodes[slot]
    if not guided:
        drawn = tree.nodes[slot + random_below(tree.rng, parent.children - parent.tried)]
        child.action, drawn.action = drawn.action, child.action
        if len(tree.guidance):
            tree.guidance[slot].squares = 0
    make_leaf(child)
    parent.tried += 1
    tree.path[level + 1] = slot

    move = move_for(board, child.action)
    has_won = wins_with(board, move)
    board = play(board, move)
    if has_won:
        child.proof = MATE
    elif not legal_moves(board):
        child.proof = 0
    elif settings.prove and not non_losing_moves(board) and not winning_moves(board):
        child.proof = MATE - 2
    if settings.threat_prior and not guided:
        child.threats = min(count_opponent_threats(board), 127)
    return board, 1


@inline
def simulate(tree: Tree, board: Board, level: int, settings: Settings, evaluator: Evaluator) -> float:
    """Return the outcome for the player who moved into the leaf: by its proof, or else by the evaluator."""
    slot = tree.path[level]
    if tree.nodes[slot].proof != UNPROVEN:
        return float(proof_value(tree.nodes[slot].proof))
    return -estimate(evaluator, tree, board, slot, settings)
