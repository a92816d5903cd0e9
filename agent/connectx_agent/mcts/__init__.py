"""Monte Carlo Tree Search with Tree Shape Control: the tree, its four phases, and recycling."""

from connectx_agent.mcts.batches import (
    LEAF_ROLLOUTS,
    Evaluate,
    LeafArrays,
    Leaves,
    ModelSearch,
    deliver,
    deliver_leaves,
    gather,
    gather_leaves,
    make_leaves,
)
from connectx_agent.mcts.decision import search_afresh
from connectx_agent.mcts.evaluators import Evaluator, make_evaluator, require_evaluator
from connectx_agent.mcts.iteration import iterate, run_iterations
from connectx_agent.mcts.options import MAX_ITERATIONS, MAX_NODES, FileOption, SearchOptions
from connectx_agent.mcts.rounds import finish_round, grow_subtrees, make_round, plan_round
from connectx_agent.mcts.search import Search
from connectx_agent.mcts.settings import (
    Settings,
    make_settings,
    must_measure,
    own_functions,
)
from connectx_agent.mcts.tree import (
    UNPROVEN,
    Node,
    Tree,
    clear_tree,
    is_lost,
    make_tree,
    proof_value,
    read_children,
    slide_subtree,
)
