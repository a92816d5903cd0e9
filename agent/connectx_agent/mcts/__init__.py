"""Monte Carlo Tree Search with Tree Shape Control: the tree, its four phases, and recycling."""

from connectx_agent.mcts.criteria import CRITERIA, SCOPES
from connectx_agent.mcts.decision import search_afresh
from connectx_agent.mcts.evaluators import Evaluator
from connectx_agent.mcts.iteration import iterate
from connectx_agent.mcts.options import MAX_ITERATIONS, MAX_NODES, SearchOptions
from connectx_agent.mcts.search import InterpretedSearch, Search
from connectx_agent.mcts.settings import Settings
from connectx_agent.mcts.tree import UNPROVEN, Node, Tree, clear_tree, is_lost, proof_value, read_children

__all__ = [
    "CRITERIA",
    "MAX_ITERATIONS",
    "MAX_NODES",
    "SCOPES",
    "UNPROVEN",
    "Evaluator",
    "InterpretedSearch",
    "Node",
    "Search",
    "SearchOptions",
    "Settings",
    "Tree",
    "clear_tree",
    "is_lost",
    "iterate",
    "proof_value",
    "read_children",
    "search_afresh",
]
