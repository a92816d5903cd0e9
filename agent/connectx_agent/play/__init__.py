"""Choosing a move. Start reading at engine.py.

engine, clock, oracle       one move: the time for it, what book and solver advise, and then the search
options, idle               the presets, and the options that have no effect in one
report, tree_view, tree_picture     what a player tells about its last move
alphabeta_engine            the other engine, which has no tree
movers, negamax             the built-in opponents, in the form that compiled code can ask
models, guard               a user's model as a player, and a guard around a user's player
"""

from connectx_agent.play.alphabeta_engine import AlphaBetaEngine, AlphaBetaOptions, Searched
from connectx_agent.play.clock import ACT_TIMEOUT, OVERAGE
from connectx_agent.play.engine import Engine, search_seed
from connectx_agent.play.guard import FAILED, GUARDS, OVERRULED, guard_move
from connectx_agent.play.idle import idle_options
from connectx_agent.play.models import action_scores, drawn_scores, ranked_by_scores, ranked_by_search
from connectx_agent.play.movers import (
    CHANCE_SIDES,
    SALT_SIDES,
    AlphaBeta,
    Given,
    Mover,
    Perfect,
    Searcher,
    Uniform,
    pick,
    pick_action,
    slips,
)
from connectx_agent.play.negamax import KAGGLE_DEPTH, MAX_DEPTH, make_negamax
from connectx_agent.play.options import (
    DEFAULT_PRESET,
    OPTIONS,
    PLAIN_PUCT,
    PRESETS,
    Options,
    checked_option,
    make_options,
)
from connectx_agent.play.report import Branch, Report, describe_branch
from connectx_agent.play.tree_view import TreeNode
