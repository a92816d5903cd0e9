"""The kernels that each package ships as machine code, as calls with arguments of the right types.

Sizes and options are values, so one call serves every player on every board of its kind.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from connectx_agent.alphabeta import Style, advance_deepening, make_deepening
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
from connectx_agent.play import Given, Mover, make_options, pick_action
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_agent.solver import Solver, advance_proof
from connectx_envs.games import example_calls
from connectx_players import make_player

Call: TypeAlias = tuple[Any, tuple[Any, ...]]
_BOARDS = (STANDARD, Geometry(8, 9, 5), Geometry(12, 13, 5))  # One word, two words, and larger.


def _movers(geometry: Geometry, *names: str) -> list[Mover]:
    return [compiled.mover for name in names if (compiled := make_player(name).compiled(geometry, 0))]


def _engines_calls() -> Iterator[Call]:
    tree, settings = make_tree(1, 1, 1, 1, True), make_settings(make_options("search"), 1)
    rollouts, network = (make_evaluator(make_options(name), STANDARD) for name in ("search", "learned"))
    yield slide_subtree, (tree.nodes, tree.guidance, 0, np.zeros(1, np.int32))
    yield finish_round, (tree, settings, make_round(tree), False)
    for geometry in _BOARDS:
        board = Game(geometry).board()
        for evaluator in (rollouts, network) if geometry.words else (rollouts,):
            yield run_iterations, (tree, board, settings, evaluator, 0, False)
            yield plan_round, (tree, board, settings, evaluator, make_round(tree), 0)
            yield grow_subtrees, (tree, board, settings, evaluator, make_round(tree))
        for mover in _movers(geometry, "negamax", *(("perfect", "alphabeta") if geometry.words else ())):
            yield pick_action, (mover, board, tree.rng)
        if geometry.words:
            yield gather_leaves, (tree, board, settings, make_leaves(geometry), 0, False)
            yield deliver_leaves, (tree, board, settings, make_leaves(geometry), 0)
            yield advance_proof, (Solver(geometry).proof, board, 0, 0)
            yield advance_deepening, (make_deepening(geometry), board, 0, Style(), 0, 0)


def _envs_calls() -> Iterator[Call]:
    """A strong opponent on a large board is rare, and is left to Numba."""
    strong = "perfect", "alphabeta", "search:iterations=1", "learned:iterations=1"
    for geometry in _BOARDS:
        movers = _movers(geometry, "random", "negamax", *(strong if geometry == STANDARD else ()))
        yield from example_calls(geometry, [Given(), *movers])


class Package(NamedTuple):
    calls: Callable[[], Iterator[Call]]
    sources: tuple[str, ...]  # Patterns for all that the kernels can reach, by the import contracts.


_FOLDERS = ("alphabeta", "criteria", "inputs", "jit", "mcts", "network", "rules", "solver")
_ENGINE = (
    *(f"connectx_agent/{name}/**/*.py" for name in _FOLDERS),
    "connectx_agent/play/movers.py",
    "connectx_agent/play/negamax.py",
)
_GAMES = tuple(f"connectx_envs/games/{name}.py" for name in ("action_values", "kernels", "openings"))
PACKAGES = {
    "connectx_agent": Package(_engines_calls, _ENGINE),
    "connectx_envs": Package(_envs_calls, _ENGINE + _GAMES),
}
