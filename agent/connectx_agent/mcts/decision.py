"""Reading the root's children: whether proofs have settled the move, and which move that is.

`children` holds the tried ones. An action whose `bias` is NEVER may not be chosen.
"""

from connectx_agent.jit import SLICE_STEPS, Record, Records, Words, inline, subspan
from connectx_agent.mcts.evaluators import Evaluator
from connectx_agent.mcts.iteration import iterate
from connectx_agent.mcts.selection import NEVER
from connectx_agent.mcts.settings import Settings
from connectx_agent.mcts.tree import CONSTANT, LEAVES, MATE, UNPROVEN, Tree, clear_tree
from connectx_agent.rules import Board

CHECK_INTERVAL = 1_000  # The fewest iterations between two looks at the root.
_SEARCH_FOR_QUICKER_WIN = 5_000  # Iterations that go on after the first proven win.


@inline
def is_settled(children: Records, bias: Words, done: int) -> bool:
    best, all_proven = UNPROVEN, True
    for index in range(len(children)):
        if bias[children[index].action] != NEVER:
            best = max(best, children[index].proof)
            all_proven = all_proven and children[index].proof != UNPROVEN
    return all_proven or best >= MATE - 2 or (best > 0 and done >= _SEARCH_FOR_QUICKER_WIN)


@inline
def _preference(child: Record, bias: float, prove: bool, by_mean: bool) -> tuple[float, float, float, float]:
    visits, proof = float(child.visits), float(child.proof)
    if prove and proof > 0:
        return 2.0, proof, 0.0, 0.0
    if prove and UNPROVEN < proof < 0:  # The one whose refutation took longest to find is the best hope.
        return 0.0, bias, visits, proof
    mean = child.reward / visits + bias
    return (1.0, mean, visits, 0.0) if by_mean else (1.0, visits, mean, 0.0)


@inline
def preferred_action(children: Records, bias: Words, prove: bool, by_mean: bool) -> int:
    """Get -1 if none of the children may be chosen."""
    action, best = -1, (-1.0, 0.0, 0.0, 0.0)
    for index in range(len(children)):
        child = children[index]
        if bias[child.action] != NEVER:
            preference = _preference(child, bias[child.action], prove, by_mean)
            if preference > best:
                action, best = child.action, preference
    return action


@inline
def search_afresh(
    tree: Tree, board: Board, settings: Settings, evaluator: Evaluator, iterations: int, by_mean: bool
) -> int:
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
    return (
        preferred_action(children, tree.root_bias, settings.prove, by_mean)
        if root.tried
        else tree.nodes[1].action
    )
