"""Reading the root's children: whether proofs have settled the move, and which move that is.

`children` holds the tried ones. An action whose `bias` is NEVER may not be chosen.
"""

import math

from connectx_agent.jit import SLICE_STEPS, Floats, Span, inline, subspan
from connectx_agent.mcts.evaluators import Evaluator
from connectx_agent.mcts.iteration import iterate
from connectx_agent.mcts.selection import NEVER
from connectx_agent.mcts.settings import BEST_BOUND, MOST_VISITS, Settings
from connectx_agent.mcts.tree import CONSTANT, LEAVES, MATE, UNPROVEN, Node, Tree, clear_tree
from connectx_agent.rules import Board

CHECK_INTERVAL = 1_000  # The fewest iterations between two looks at the root.
_CAUTION = 0.35  # How far a mean of one visit may be off, as a share of the rewards' span.
_SEARCH_FOR_QUICKER_WIN = 5_000  # Iterations that go on after the first proven win.


@inline
def is_settled(children: Span[Node], bias: Floats, done: int) -> bool:
    best, all_proven = UNPROVEN, True
    for index in range(len(children)):
        if bias[children[index].action] != NEVER:
            best = max(best, children[index].proof)
            all_proven = all_proven and children[index].proof != UNPROVEN
    return all_proven or best >= MATE - 2 or (best > 0 and done >= _SEARCH_FOR_QUICKER_WIN)


@inline
def _preference(child: Node, bias: float, settings: Settings) -> tuple[float, float, float, float]:
    visits, proof, prove = float(child.visits), float(child.proof), settings.prove
    if prove and proof > 0:
        return 2.0, proof, 0.0, 0.0
    if prove and UNPROVEN < proof < 0:  # The one whose refutation took longest to find is the best hope.
        return 0.0, bias, visits, proof
    mean = child.reward / visits + bias
    if settings.final == BEST_BOUND:
        mean -= _CAUTION * (settings.win - settings.loss) / math.sqrt(visits)
    return (1.0, visits, mean, 0.0) if settings.final == MOST_VISITS else (1.0, mean, visits, 0.0)


@inline
def preferred_action(children: Span[Node], bias: Floats, settings: Settings) -> int:
    """Get -1 if none of the children may be chosen."""
    action, best = -1, (-1.0, 0.0, 0.0, 0.0)
    for index in range(len(children)):
        child = children[index]
        if bias[child.action] != NEVER:
            preference = _preference(child, bias[child.action], settings)
            if preference > best:
                action, best = child.action, preference
    return action


@inline
def search_afresh(tree: Tree, board: Board, settings: Settings, evaluator: Evaluator, iterations: int) -> int:
    """Do in compiled code what `Search` does with a new tree and a fixed target, and get the same action."""
    clear_tree(tree)
    tree.steering[CONSTANT], tree.steering[LEAVES] = settings.c_ucb1, 0.0
    root, done, patience = tree.nodes[0], 0, CHECK_INTERVAL
    while True:
        count = min(min(iterations - done, SLICE_STEPS), patience)
        iterate(tree, board, settings, evaluator, count, False)
        done += count
        children = subspan(tree.nodes, 1, root.tried)
        if done == iterations or (
            settings.prove and root.tried == root.children and is_settled(children, tree.root_bias, done)
        ):
            break
        patience = max(CHECK_INTERVAL, done // 2)
    return preferred_action(children, tree.root_bias, settings) if root.tried else tree.nodes[1].action
