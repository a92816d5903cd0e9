"""`early_stop` with the best term for shape that we found: a tree that is wide for its visits goes on."""

from connectx_agent import make_agent
from connectx_agent.mcts import search, stopping

PRESET = "search"
ITERATIONS = 3200
SCALES = {"learned": 3.0, "search": 1.46}  # Fitted to make as many errors as the plain rule does.


def may_stop(tree, settings, done, budget):
    root = tree.nodes[0]
    factor = SCALES[PRESET] * root.width / max(root.visits, 1)
    return stopping.may_stop(tree, settings, done, int(factor * budget))


search.may_stop = may_stop
agent = make_agent(PRESET, iterations=ITERATIONS, early_stop=True)
