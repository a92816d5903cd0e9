"""`AlphaBetaEngine`: iterative deepening as a whole player, here and in a submission."""

import threading
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

from connectx_agent.alphabeta import MAX_DEPTH, MAX_NODES, Status, deepen, make_deepening, make_style
from connectx_agent.functions import OwnFunction, require_no_fault
from connectx_agent.jit import (
    SLICE_STEPS,
    StepBudget,
    TimeBudget,
    derive_seed,
    falls_back,
    is_compiled,
    read_record,
    words,
)
from connectx_agent.play.clock import plan_move_in
from connectx_agent.play.movers import AlphaBeta, pick_action
from connectx_agent.rules import Game, Geometry
from connectx_agent.solver import Solver

_BOOKS_TABLE_BYTES = 16 << 20
_SHORTEST_SEARCH = 0.15  # Of a move's time, if loading has taken the rest.


@dataclass(frozen=True, kw_only=True)
class AlphaBetaOptions:
    """A search ends at whichever of its limits comes first."""

    depth: int = MAX_DEPTH
    nodes: int = MAX_NODES
    seconds: float | None = None
    on_clock: bool = False  # Whether Kaggle's clock is a limit too.
    style: int = 0
    book: int = 0  # In plies.
    evaluation: OwnFunction | None = None

    @property
    def is_timed(self) -> bool:
        return self.on_clock or self.seconds is not None


class Searched(NamedTuple):
    """What `alphabeta` did for its last move."""

    action: int
    depth: int
    nodes: int
    seconds: float


class AlphaBetaEngine:
    """No move depends on an earlier one, so any number of games and threads may share an engine."""

    def __init__(self, options: AlphaBetaOptions) -> None:
        self.options = options
        self.release()

    def release(self) -> None:
        """Free the tables. The next move allocates them again."""
        self._per_thread = threading.local()

    def mover(self, geometry: Geometry, thread: int = 0) -> AlphaBeta:
        """Return the mover of the calling thread, or of one of those that it starts."""
        movers = vars(self._per_thread)
        key: Any = geometry, thread, is_compiled()
        if key not in movers:
            movers[key] = self._new_mover(geometry)
        return movers[key]  # type: ignore[no-any-return]

    @falls_back
    def _new_mover(self, geometry: Geometry) -> AlphaBeta:
        """Make a mover whose own search is only the first slice, so that a clock and Ctrl-C can end it."""
        options = self.options
        search = make_deepening(geometry, min(options.nodes, 4**options.depth), options.evaluation)
        solver = Solver(
            geometry, book=options.book > 0, table_bytes=_BOOKS_TABLE_BYTES if options.book else 0
        )
        style = make_style(options.style)
        first_slice = 0 if options.is_timed else min(options.nodes, SLICE_STEPS)
        mover = AlphaBeta(
            search, style, options.depth, first_slice, options.book, derive_seed(options.style), solver.proof
        )
        empty = Game(geometry).board()
        pick_action(mover._replace(nodes=0, book_plies=0), empty, words(1))  # So that no move compiles.
        deepen(search, empty, StepBudget(1))
        return mover

    def move(self, game: Game, act_timeout: float, overage: float) -> Searched:
        """Choose a move in an unfinished game."""
        start = perf_counter()
        options = self.options
        mover = self.mover(game.geometry)
        board = game.board()
        action = pick_action(mover, board, mover.search.root_moves)
        status = read_record(Status, mover.search.progress)
        if status.nodes >= mover.nodes:
            clock = self._clock(game, act_timeout, overage, perf_counter() - start)
            action = deepen(mover.search, board, StepBudget(options.nodes - status.nodes, within=clock))
            status = read_record(Status, mover.search.progress)
        require_no_fault(options.evaluation, mover.search.own, game.geometry)
        return Searched(action, status.depth, status.nodes, perf_counter() - start)

    def _clock(self, game: Game, act_timeout: float, overage: float, spent: float) -> TimeBudget | None:
        """Return the time that is left for a move, if it has a limit."""
        seconds = self.options.seconds
        if self.options.on_clock:
            planned = plan_move_in(game, act_timeout, overage, spent).seconds
            left = max(planned - spent, _SHORTEST_SEARCH * planned)
            seconds = min(left, seconds or left)
        return None if seconds is None else TimeBudget(seconds)
