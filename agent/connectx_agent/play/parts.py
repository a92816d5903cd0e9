"""A player's solver and searches for one board size, compiled as far as the clock allows.

Compiling cannot be cut short, and on a slow core all of it takes longer than Kaggle's overage. So the parts
come in the order of need, and each is expected to take as long as the slowest before it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import cast

from connectx_agent.mcts import InterpretedSearch, Search
from connectx_agent.play.options import Options
from connectx_agent.play.oracle import Oracle
from connectx_agent.rules import Game, Geometry

_CACHED_SECONDS = 2.0  # A part that is ready sooner was only loaded, and the others will be too.


class Parts:
    def __init__(self, options: Options, geometry: Geometry) -> None:
        self._options, self._geometry = options, geometry
        advised = geometry.words and (options.book or options.solver)
        self.oracle = Oracle(options, geometry) if advised else None
        self._search: Search | None = None
        self._stand_in: Search | None = None
        self._waiting = self._in_order_of_need()
        self._slowest = 0.0

    def _in_order_of_need(self) -> list[Callable[[], None]]:
        advisers: list[Callable[[], None]] = []
        if self.oracle and self._options.solver:
            advisers.append(self.oracle.compile_solver)
        if self.oracle and self._options.traps:
            advisers.append(self.oracle.compile_opponent_model)
        # From the end of a book, the solver alone keeps the result. From an empty board it may prove nothing.
        if self.oracle and self.oracle.book_suffices(Game(self._geometry)):
            return [*advisers, self._compile_search]
        return [self._compile_search, *advisers]

    def _compile_search(self) -> None:
        self._search = Search(self._options, self._geometry)

    def compile(self, game: Game | None = None, seconds: float = math.inf) -> None:
        """Compile the first part, and those others that fit into `seconds`.

        While the book suffices for `game`, one part a move is enough. That takes the moves' regular time,
        which is otherwise lost, in place of overage.
        """
        spent = 0.0
        while self._waiting:
            can_wait = spent > _CACHED_SECONDS and game and self.oracle and self.oracle.book_suffices(game)
            if can_wait or (self._slowest > _CACHED_SECONDS and spent + self._slowest > seconds):
                return
            start, self._stand_in = perf_counter(), None
            self._waiting[0]()
            del self._waiting[0]
            took = perf_counter() - start
            spent, self._slowest = spent + took, max(self._slowest, took)

    @property
    def search(self) -> Search:
        """The player's own search or, until that is compiled, the best that needs no compiling."""
        if self._search is None and self._stand_in is None:
            if self.oracle and self.oracle.has_compiled_model:  # Which is a search with rollouts.
                self._stand_in = Search(replace(self._options, network=None), self._geometry)
            else:
                self._stand_in = InterpretedSearch(self._options, self._geometry)
        return cast(Search, self._search or self._stand_in)
