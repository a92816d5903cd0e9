"""Deciding at the root: whether proofs have settled the move, and which move to play.

`Search` calls these from Python, and `search_afresh` is a whole move for callers that are compiled
themselves. `children` are the root's tried ones. `bias` is by action, and an action that has NEVER may not be
chosen.
"""

import math

from connectx_agent.jit import SLICE_STEPS, Floats, Span, inline, subspan
from connectx_agent.mcts.evaluators import Evaluator
from connectx_agent.mcts.iteration import run_iterations
from connectx_agent.mcts.selection import NEVER, reset_steering
from connectx_agent.mcts.settings import BEST_BOUND, MOST_VISITS, Settings
from connectx_agent.mcts.tree import MATE, UNPROVEN, Node, Tree, clear_tree, is_lost
from connectx_agent.rules import AnyBoard

CHECK_INTERVAL = 1_000  # The fewest iterations between two looks at the root.
_ERROR_OF_ONE_VISIT = 0.35  # How far such a mean may be off, as a share of the rewards' span.
_SEARCH_FOR_QUICKER_WIN = 5_000  # Iterations, up to which a proven win does not yet end the search.
_WON, _OPEN, _LOST = 2.0, 1.0, 0.0  # The ranks of moves. A proven draw counts as open.


@inline
def is_settled(children: Span[Node], bias: Floats, iterations: int) -> bool:
    """Say whether the search can stop: all allowed moves are proven, or one wins soon enough."""
    best = UNPROVEN
    all_proven = True
    for index in range(len(children)):
        child = children[index]
        if bias[child.action] != NEVER:
            best = max(best, child.proof)
            all_proven = all_proven and child.proof != UNPROVEN
    return all_proven or best >= MATE - 2 or (best > 0 and iterations >= _SEARCH_FOR_QUICKER_WIN)


@inline
def preferred_action(children: Span[Node], bias: Floats, settings: Settings) -> int:
    """Return the action to play, or -1 if none of the children may be chosen."""
    action = -1
    best = (-1.0, 0.0, 0.0, 0.0)
    for index in range(len(children)):
        child = children[index]
        if bias[child.action] != NEVER:
            preference = _preference(child, bias[child.action], settings)
            if preference > best:
                action, best = child.action, preference
    return action


@inline
def _preference(child: Node, bias: float, settings: Settings) -> tuple[float, float, float, float]:
    """Return the key by which moves are compared: a rank, and then what breaks ties within it."""
    visits = float(child.visits)
    if settings.prove and child.proof > 0:
        return _WON, float(child.proof), 0.0, 0.0
    if settings.prove and is_lost(child):  # The one whose refutation took longest to find is the best hope.
        return _LOST, bias, visits, float(child.proof)
    mean = child.reward / visits + bias
    if settings.final == MOST_VISITS:
        return _OPEN, visits, mean, 0.0
    if settings.final == BEST_BOUND:
        mean -= _ERROR_OF_ONE_VISIT * (settings.win - settings.loss) / math.sqrt(visits)
    return _OPEN, mean, visits, 0.0


@inline
def search_afresh(
    tree: Tree, board: AnyBoard, settings: Settings, evaluator: Evaluator, iterations: int
) -> int:
    """Search a new tree, and return the action that `Search` would choose without recycling.

    It looks at the root after the same iterations as `Search._spend` does, so that both stop alike.
    """
    clear_tree(tree)
    reset_steering(tree, settings)
    root = tree.nodes[0]
    done = 0
    while True:
        count = min(iterations - done, SLICE_STEPS, max(CHECK_INTERVAL, done // 2))
        run_iterations(tree, board, settings, evaluator, count, False)
        done += count
        children = subspan(tree.nodes, 1, root.tried)
        all_tried = root.tried == root.children
        if done == iterations or (
            settings.prove and all_tried and is_settled(children, tree.root_bias, done)
        ):
            break
    if not root.tried:  # With no iterations, the move with the highest prior.
        return tree.nodes[1].action
    return preferred_action(children, tree.root_bias, settings)
