"""The rule of the option `early_stop`, which ends a search once its move is unlikely to change.

    doubt = (others + 32) / (visits + 32) * (1 - 0.9 * outcome^2)
    stop as soon as visits >= 3 * budget * doubt

`visits` are those of all moves that may still be played, recycled ones included. `others` leaves out those of
the best move, and `outcome` is what that move promises, from -1 to 1. So a search goes on while its visits
are spread and the game is open. The tree's depth and width add nothing to that; see benchmarks/stopping.py.
"""

from connectx_agent.jit import inline, kernel, subspan
from connectx_agent.mcts.decision import is_settled, preferred_action
from connectx_agent.mcts.selection import NEVER
from connectx_agent.mcts.settings import Settings, outcome_for
from connectx_agent.mcts.tree import Node, Tree, is_lost

_PATIENCE = 3.0  # A doubt of a third gets the whole budget. With less, a network errs more often.
_DOUBTING_VISITS = 32  # Counted against the best move, since a search's first visits only follow its priors.
_TRUST_IN_OUTCOME = 0.9  # Below 1, since rollouts can all agree and still be wrong.
FIRST_LOOK = _DOUBTING_VISITS  # Iterations before the rule is first asked.


@kernel
def may_stop(tree: Tree, settings: Settings, done: int, budget: int) -> bool:
    """Say whether a search may end after `done` iterations of its `budget`."""
    root = tree.nodes[0]
    if root.tried == 0 or root.tried < root.children:
        return False
    children = subspan(tree.nodes, root.first_child, root.tried)
    if settings.prove and is_settled(children, tree.root_bias, done):
        return True
    best_action = preferred_action(children, tree.root_bias, settings)
    visits = 0
    best = children[0]
    for index in range(len(children)):
        child = children[index]
        if child.action == best_action:
            best = child
        if tree.root_bias[child.action] != NEVER and not (settings.prove and is_lost(child)):
            visits += child.visits
    is_won = settings.prove and best.proof > 0
    if is_won or visits == best.visits:
        return True
    return visits >= _PATIENCE * budget * _doubt(best, visits, settings)


@inline
def _doubt(best: Node, visits: int, settings: Settings) -> float:
    """Return how unsettled the best move is, from 0 to 1."""
    others = visits - best.visits
    spread = (others + _DOUBTING_VISITS) / (visits + _DOUBTING_VISITS)
    outcome = outcome_for(best.reward / best.visits, settings)
    return spread * (1 - _TRUST_IN_OUTCOME * outcome * outcome)
