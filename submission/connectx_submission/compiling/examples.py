"""The kernels that each package ships as machine code, as calls with arguments of the right types.

Sizes and options are values, so one call serves every player on every board of its kind. None of the calls is
made. To ship another kernel, yield a call of it here, and run `python -m connectx_submission.compiling`.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from connectx_agent.alphabeta import Style, advance_deepening, make_deepening
from connectx_agent.jit import Arguments
from connectx_agent.mcts import (
    deliver_leaves,
    finish_round,
    gather_leaves,
    grow_subtrees,
    make_evaluator,
    make_leaves,
    make_round,
    make_settings,
    make_tree,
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

Call: TypeAlias = tuple[Callable[..., object], Arguments]
_GEOMETRIES = (STANDARD, Geometry(8, 9, 5), Geometry(12, 13, 5))  # One word, two words, and larger.


def _agents_calls() -> Iterator[Call]:
    tree, settings = make_tree(1, 1, 1, 1, True), make_settings(make_options("search"), 1)
    plan = make_round(tree)
    yield slide_subtree, (tree.nodes, tree.guidance, 0, np.zeros(1, np.int32))
    yield finish_round, (tree, settings, plan, False)
    for geometry in _GEOMETRIES:
        board = Game(geometry).board()
        presets = ["search"]
        yield pick_action, (make_negamax(geometry, 1), board, tree.rng)
        if geometry.words:  # Networks and solvers need a bitboard.
            presets.append("learned")
            yield gather_leaves, (tree, board, settings, make_leaves(geometry), 0, False)
            yield deliver_leaves, (tree, board, settings, make_leaves(geometry), 0)
            yield advance_proof, (Solver().proof, board, 0, 0)
            yield advance_deepening, (make_deepening(geometry), board, 0, Style(), 0, 0)
            for mover in _solving_movers():
                yield pick_action, (mover, board, tree.rng)
        for preset in presets:
            evaluator = make_evaluator(make_options(preset), STANDARD)
            yield run_iterations, (tree, board, settings, evaluator, 0, False)
            yield plan_round, (tree, board, settings, evaluator, plan, 0)
            yield grow_subtrees, (tree, board, settings, evaluator, plan)


def _solving_movers() -> list[Mover]:
    proof = Solver().proof
    return [Perfect(proof), AlphaBeta(make_deepening(STANDARD), Style(), 0, 0, 0, 0, proof)]


def _envs_calls() -> Iterator[Call]:
    """Yield the envs' calls. A strong opponent on a large board is rare, and is left to Numba."""
    for geometry in _GEOMETRIES:
        movers: list[Mover] = [Given(), Uniform(False), make_negamax(geometry, 1)]
        if geometry == STANDARD:
            movers += _solving_movers()
            for options in map(make_options, ("search", "learned")):
                tree = make_tree(1, 1, 1, 1, True)
                movers.append(Searcher(make_evaluator(options, geometry), tree, make_settings(options, 1), 1))
        yield from example_calls(geometry, movers)


CALLS = {"connectx_agent": _agents_calls, "connectx_envs": _envs_calls}
