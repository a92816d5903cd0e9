"""The kernels that each package ships as machine code, as calls with arguments of the right types.

Sizes and options are values, so one call serves every player on every board of its kind. None of the calls is
made. To ship another kernel, yield a call of it here, and run `python -m connectx_submission.compiling`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from connectx_agent.alphabeta import Style, advance_deepening, make_deepening
from connectx_agent.functions import make_position_function, try_function
from connectx_agent.jit import Arguments
from connectx_agent.mcts import (
    deliver,
    finish_round,
    gather,
    grow_subtrees,
    make_evaluator,
    make_leaves,
    make_round,
    make_settings,
    make_tree,
    may_stop,
    plan_round,
    run_iterations,
    slide_subtree,
)
from connectx_agent.play import (
    AlphaBeta,
    Given,
    Mover,
    Perfect,
    Searcher,
    Uniform,
    make_negamax,
    make_options,
    pick_action,
)
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_agent.solver import Solver, advance_proof
from connectx_envs.games import example_calls

Call = tuple[Callable[..., object], Arguments]
_GEOMETRIES = (STANDARD, Geometry(8, 9, 5), Geometry(12, 13, 5))  # One word, two words, and larger.


def _searchers() -> list[Searcher]:
    """Return a search with rollouts, and one with a network."""
    return [
        Searcher(
            make_evaluator(options, STANDARD), make_tree(STANDARD, 1, True), make_settings(options, 1), 1
        )
        for options in map(make_options, ("search", "learned"))
    ]


def _solving_movers() -> list[Mover]:
    proof = Solver().proof
    return [Perfect(proof), AlphaBeta(make_deepening(STANDARD), Style(), 0, 0, 0, 0, proof)]


def _agents_calls() -> Iterator[Call]:
    """Yield each of the engine's kernels for each kind of board that it takes."""
    (rollouts, tree, settings, _), with_network = _searchers()
    plan = make_round(tree, 1)
    leaves = make_leaves(STANDARD)
    yield slide_subtree, (tree, 0, np.zeros(1, np.int32))
    yield finish_round, (tree, settings, plan, False)
    yield may_stop, (tree, settings, 0, 0)
    for geometry in _GEOMETRIES:
        board = Game(geometry).board()
        evaluators = [rollouts]
        movers: list[Mover] = [make_negamax(geometry, 1)]
        if geometry.words:  # Networks and solvers need a bitboard.
            evaluators.append(with_network.evaluator)
            movers += _solving_movers()
            yield gather, (tree, board, settings, leaves, 0, False)
            yield deliver, (tree, board, settings, leaves, 0)
            yield advance_proof, (Solver().proof, board, 0, 0)
            yield advance_deepening, (make_deepening(geometry), board, 0, Style(), 0, 0)
        yield try_function, (make_position_function(None, geometry), board, 0)
        for mover in movers:
            yield pick_action, (mover, board, tree.rng)
        for evaluator in evaluators:
            yield run_iterations, (tree, board, settings, evaluator, 0, False)
            yield plan_round, (tree, board, settings, evaluator, plan, 0)
            yield grow_subtrees, (tree, board, settings, evaluator, plan)


def _envs_calls() -> Iterator[Call]:
    for geometry in _GEOMETRIES:
        movers: list[Mover] = [Given(), Uniform(False), make_negamax(geometry, 1)]
        if geometry == STANDARD:  # A strong opponent on another board is rare, and is left to Numba.
            movers += _solving_movers() + _searchers()
        yield from example_calls(geometry, movers)


CALLS = {"connectx_agent": _agents_calls, "connectx_envs": _envs_calls}
