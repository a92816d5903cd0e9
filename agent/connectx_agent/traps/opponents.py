"""The kinds of opponent that Kaggle has, and how likely each is to play each move.

A *kind* is a way to search and the length of a perfect opening book. Arrays here have one row for each kind.
"""

import itertools
from dataclasses import replace

import numpy as np

from connectx_agent.jit import Array, Budget, StepBudget, derive_seed
from connectx_agent.mcts import Search, SearchOptions, is_lost
from connectx_agent.rules import Game, Geometry
from connectx_agent.traps.lookahead import MARGIN, WON, Style, look_ahead, make_lookahead

# Scaled so that a difference of 100 means about as much in each.
_STYLES = (
    Style(0, 45, 0, 30, 75, 0),
    Style(18, 0, 0, 0, 0, 0),
    Style(3, 10, 0, 0, 90, 90),
    Style(0, 0, 3, 24, 130, 0),
)
_DEPTHS = (4, 8, 11, 14)
_ROLLOUTS_SIGHT = 8
# The shares of the books, by the plies that they cover and by whether they take the quickest win.
_BOOKS = {
    (0, False): 0.3,
    (8, False): 0.1,
    (8, True): 0.1,
    (12, False): 0.2,
    (12, True): 0.2,
    (13, False): 0.1,
}
_ROLLOUTS_SHARE = 0.25
_NODES_AN_ITERATION = 10
_MOST_ITERATIONS = 2_000

# No real opponent is quite one of these kinds, so each also plays near misses, the others' moves, and any.
_TEMPERATURE, _LIKE_THE_OTHERS, _AT_RANDOM = 18.0, 0.4, 0.07

_SEARCHERS = len(_STYLES) * len(_DEPTHS)
SIGHT = np.tile(
    [*_DEPTHS * len(_STYLES), _ROLLOUTS_SIGHT], len(_BOOKS)
)  # The plies in which it misses no win.
BOOK_PLIES, BOOK_HURRIES = (np.repeat(each, _SEARCHERS + 1) for each in zip(*_BOOKS, strict=True))
PRIOR = np.outer(
    list(_BOOKS.values()), [*[(1 - _ROLLOUTS_SHARE) / _SEARCHERS] * _SEARCHERS, _ROLLOUTS_SHARE]
).ravel()


def normalised(weights: Array) -> Array:
    shares: Array = weights / weights.sum(axis=-1, keepdims=True)
    return shares


class Opponents:
    def __init__(self, options: SearchOptions, geometry: Geometry) -> None:
        self._lookahead = make_lookahead(geometry)
        look_ahead(self._lookahead, Game(geometry).board(), _STYLES[0], 0)
        # The network foresees few mistakes, since it makes few. Rollouts go wrong where most opponents do.
        rollouts = replace(options, iterations=_MOST_ITERATIONS, seconds=None, recycle=False, network=None)
        self._rollouts = Search(rollouts, geometry)

    def chances(self, game: Game, actions: list[int], effort: int, budget: Budget) -> Array:
        """Get each kind's chance to choose each of the actions that do not lose at once, without its book.

        Each search gets about `effort` nodes. A kind that looks deeper is given the deepest results.
        """
        rows = [
            *itertools.chain(*(self._by_depth(game, actions, style, effort, budget) for style in _STYLES))
        ]
        own = np.array([*rows, self._by_rollouts(game, actions, effort, budget)])
        mixed = (1 - _LIKE_THE_OTHERS) * own + _LIKE_THE_OTHERS * own.mean(axis=0) + _AT_RANDOM / len(actions)
        return np.tile(normalised(np.where(own > 0, mixed, 1e-3 * mixed)), (len(_BOOKS), 1))

    def _by_depth(self, game: Game, actions: list[int], style: Style, effort: int, budget: Budget) -> Array:
        reached = look_ahead(self._lookahead, game.board(), style, effort)
        budget.spend(int(self._lookahead.counts[1]))
        depths = np.minimum(_DEPTHS, np.arange(reached - len(_DEPTHS), reached) + 1).clip(1)
        scores = np.asarray(self._lookahead.scores).reshape(-1, game.columns)[depths][:, actions]
        behind = scores.max(axis=1, keepdims=True) - scores
        return normalised(np.exp(-np.minimum(behind, MARGIN) / _TEMPERATURE) * (behind < WON // 2))

    def _by_rollouts(self, game: Game, actions: list[int], effort: int, budget: Budget) -> Array:
        iterations = min(max(effort // _NODES_AN_ITERATION, 2 * game.columns), _MOST_ITERATIONS)
        self._rollouts.move_to(game, derive_seed(game.stones))
        self._rollouts.run(StepBudget(iterations))
        budget.spend(_NODES_AN_ITERATION * iterations)
        visits = {child.action: child.visits for child in self._rollouts.children() if not is_lost(child)}
        weights = np.array([visits.get(action, 0) for action in actions], float) ** 2
        return normalised(weights if weights.any() else weights + 1)
