"""Monte Carlo Tree Search with Tree Shape Control, written once for both kinds of board.

- The loop: Browne et al., "A Survey of Monte Carlo Tree Search Methods", doi:10.1109/TCIAIG.2012.2186810
- Shape control: Marchenko and Marchenko, "Depth-width type criteria approbation for tree shape control for
  the Monte Carlo tree search method", doi:10.20535/2786-8729.5.2024.317209
- Proofs backed up through the tree are the idea known as MCTS-Solver.
"""

from connectx_agent.jit import inline, kernel, lean, random_below
from connectx_agent.mcts.backup import Tally, added, back_up, credit, tally_of
from connectx_agent.mcts.evaluators import Evaluator, estimate, gives_priors
from connectx_agent.mcts.selection import UNTRIED, best_child, rescore_tree, steer_exploration
from connectx_agent.mcts.settings import Settings
from connectx_agent.mcts.tree import MATE, UNPROVEN, Tree, make_leaf, proof_value, reserve_children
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

_BURST, _BURST_FROM = 8, 100  # Iterations, and the visits of a node at which they may share one descent.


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

    Afterwards every node's visits, reward, depth, width, size and score are current. An iteration adds
    no node if it ends in a proven one or the tree is full, but it still counts. `stale` asks for all scores
    to be recomputed first, as they must be after recycling or a change of settings.
    """
    guided = gives_priors(evaluator)
    if stale:
        rescore_tree(tree, settings, guided)
    if guided and tree.nodes[0].children == 0:
        estimate(evaluator, tree, root, 0, settings)
    grow(tree, root, 0, count, settings, evaluator)


@inline
def grow(tree: Tree, board: Board, base: int, count: int, settings: Settings, evaluator: Evaluator) -> Tally:
    """Iterate in the subtree at the place `base` of the path. Return what is due to the node above it.

    A tree with priors is deep, and its upper path seldom changes. So a *burst* of iterations starts from the
    last well-visited node of that path, and the nodes above it are updated once.
    """
    guided, due = gives_priors(evaluator), Tally(0, 0.0, 0.0, 0.0, 0.0, 0, 0)
    while due.visits < count:
        start, top = select(tree, board, base, _BURST_FROM, settings, guided) if guided else (board, base)
        total = Tally(0, 0.0, 0.0, 0.0, 0.0, 0, 0)
        for _ in range(min(count - due.visits, _BURST) if top > base else 1):
            save_board(start, tree.scratch)
            position, leaf = select(tree, load_board(start, tree.scratch), top, 0, settings, guided)
            total = added(total, visit_leaf(tree, position, leaf, top, settings, evaluator))
            if tree.nodes[tree.path[top]].proof != UNPROVEN:
                break
        due = added(due, credit(tree, top - 1, base, total, settings, guided) if top > base else total)
    return due


@inline
def visit_leaf(
    tree: Tree, board: Board, leaf: int, top: int, settings: Settings, evaluator: Evaluator
) -> Tally:
    """The three phases after selection: expand, simulate, and back up as far as `top`."""
    guided = gives_priors(evaluator)
    board, grown = expand(tree, board, leaf, settings, guided)
    outcome = simulate(tree, board, leaf + grown, settings, evaluator)
    due = back_up(
        tree, leaf + grown, top, tally_of(tree, leaf + grown, grown, outcome, settings), settings, guided
    )
    if grown and settings.steers:
        steer_exploration(tree, leaf + 1, settings)
    return due


@inline
def next_slot(tree: Tree, level: int, settings: Settings, guided: bool) -> int:
    """Get the child to descend to, or UNTRIED if the node is proven or has a move to try.

    With priors, an untried move below the root must first outscore the tried ones.
    """
    node = tree.nodes[tree.path[level]]
    if node.tried == 0 or (node.proof != UNPROVEN and level > 0):
        return UNTRIED
    if node.tried < node.children and not (guided and level > 0):
        return UNTRIED
    return best_child(tree, tree.path[level], settings, guided)


@inline
def select(
    tree: Tree, board: Board, level: int, fewest_visits: int, settings: Settings, guided: bool
) -> tuple[Board, int]:
    """Descend from `level`, but to no node with fewer than `fewest_visits`.

    Return the board and the level.
    """
    while True:
        slot = next_slot(tree, level, settings, guided)
        if slot == UNTRIED or tree.nodes[slot].visits < fewest_visits:
            return board, level
        level += 1
        tree.path[level] = slot
        board = play(board, legal_moves(board) & column_moves(board, tree.nodes[slot].action))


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
