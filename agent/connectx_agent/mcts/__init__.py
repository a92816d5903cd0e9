"""Monte Carlo Tree Search with Tree Shape Control. Start reading at iteration.py.

    search                  `Search`, through which Python spends a budget on a tree and gets a move
    options, settings       what a user may choose, and the same as the kernels take it
    tree, recycling         the nodes, and keeping a subtree for the next move
    iteration               the loop: select, expand, simulate, back up
    selection, evaluators, backup       the formula that selects, the value of a new leaf, and its way up
    transpositions          sharing the network's work among nodes of one position
    decision, stopping      the move to play, and when it is settled
    rounds                  several threads in one tree
    leaves, batches         the search around a model that Python runs

A search is *guided* if a network or a model gives it priors. It then selects by PUCT, and otherwise by UCT.
"""

from connectx_agent.mcts.batches import LEAF_ROLLOUTS, Evaluate, LeafArrays, ModelSearch
from connectx_agent.mcts.decision import search_afresh
from connectx_agent.mcts.evaluators import Evaluator, make_evaluator, require_evaluator
from connectx_agent.mcts.iteration import run_iterations
from connectx_agent.mcts.leaves import Leaves, deliver, gather, make_leaves
from connectx_agent.mcts.options import MAX_ITERATIONS, FileOption, SearchOptions, file_content
from connectx_agent.mcts.recycling import slide_subtree
from connectx_agent.mcts.rounds import finish_round, grow_subtrees, make_round, plan_round
from connectx_agent.mcts.search import Search
from connectx_agent.mcts.settings import (
    Settings,
    built_in_criterion,
    make_settings,
    must_measure,
    own_criterion,
    own_leaf_function,
)
from connectx_agent.mcts.stopping import may_stop
from connectx_agent.mcts.tree import UNPROVEN, Node, Tree, clear_tree, make_tree, proof_value, read_children
