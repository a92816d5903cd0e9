"""The exact solver, for any board within 128 bits."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, cast

import numpy as np

from connectx_agent.inputs import ConnectXError, positive_number, suggests_options, whole_number
from connectx_agent.jit import Budget, StepBudget, TimeBudget, falls_back, is_compiled
from connectx_agent.network import weights_for
from connectx_agent.rules import DRAW, LOSS, STANDARD, WIN, Game, Geometry, checked_geometry, read_position
from connectx_agent.solver.alphabeta import advance_proof
from connectx_agent.solver.book import (
    NOT_IN_BOOK,
    SCORE_PLIES,
    book_score,
    book_value,
    empty_book,
    standard_book,
)
from connectx_agent.solver.proof import UNRESOLVED, Proof, make_proofs

DEFAULT_MEGABYTES = 64
MAX_MEGABYTES, MAX_THREADS = 1 << 16, 64
_INTERPRETED_TABLE_BYTES = 1 << 22
_NARROW_WINDOW = 18
_NODES_ALONE = 10_000  # Before other threads are woken, which costs more than an easy proof does.
_HELPER_SLICE = 6_000


def require_solvable(geometry: Geometry) -> None:
    if not geometry.words:
        raise ConnectXError(f"the solver needs (rows + 1) * columns <= 128, which {geometry} exceeds")


def _unlimited() -> Budget:
    return StepBudget(1 << 62)


def _next_goal(lower: int, upper: int) -> int:
    """Far goals end the game early and are cheap to test, so they come first. Then start at a draw."""
    if lower < 0 < upper and upper - lower > _NARROW_WINDOW:
        return (upper + 1) // 2 + 1 if upper > -lower else lower // 2
    return (
        (lower + upper + 1) // 2
        if upper - lower > _NARROW_WINDOW // 2 and lower * upper > 0
        else min(max(WIN, lower + 1), upper)
    )


class Solver:
    """Solves positions of one board size, for the player to move, and keeps what it learns between them.

    Every method returns None if its budget, counted in nodes or seconds, runs out first.
    """

    def __init__(
        self,
        geometry: Geometry = STANDARD,
        book: bool = True,
        table_bytes: int = DEFAULT_MEGABYTES << 20,
        threads: int = 1,
    ) -> None:
        require_solvable(geometry)
        self._geometry = geometry
        self._book = standard_book() if book and geometry == STANDARD else empty_book()
        self.book_plies = self._book.plies
        self._table_bytes = table_bytes if is_compiled() else min(table_bytes, _INTERPRETED_TABLE_BYTES)
        self._threads = threads if is_compiled() else 1
        self._weights = weights_for("auto", geometry)
        self.on_slice: Callable[[], None] = lambda: None  # Called several times a second during a proof.
        self.forget()

    def forget(self) -> None:
        self.proof, *self._helpers = make_proofs(
            self._geometry, self._book, self._table_bytes, self._threads, self._weights
        )

    def compile(self) -> None:
        advance_proof(self.proof, Game(self._geometry).board(), UNRESOLVED, 0)

    @property
    def nodes(self) -> int:
        """The number of nodes visited since the last `forget`."""
        return sum(int(proof.cursor[0].nodes) for proof in (self.proof, *self._helpers))

    def in_book(self, game: Game) -> bool:
        return game.ply <= self.book_plies

    def look_up(self, game: Game) -> int | None:
        """Get WIN, DRAW or LOSS if that takes no search."""
        if game.over:
            return LOSS if game.winner else DRAW
        board = game.bitboard()
        if board.winning_moves():
            return WIN
        value = int(book_value(self._book, board)) if self.in_book(game) else NOT_IN_BOOK
        return None if value == NOT_IN_BOOK else value

    def value(self, game: Game, budget: Budget | None = None) -> int | None:
        """Get WIN, DRAW or LOSS."""
        budget = budget or _unlimited()
        if (known := self.look_up(game)) is not None:
            return known
        bound = self._bound(game, WIN, budget)
        if bound == DRAW:
            bound = self._bound(game, DRAW, budget)
        return None if bound is None else max(LOSS, min(bound, WIN))

    def reaches(self, game: Game, goal: int, budget: Budget | None = None) -> bool | None:
        """Say whether the player to move gets at least a score. WIN and DRAW are scores too."""
        bound = self.look_up(game) if goal in (DRAW, WIN) else None
        if bound is None and (game.over or game.bitboard().winning_moves()):
            bound = self.score(game)
        bound = self._bound(game, goal, budget or _unlimited()) if bound is None else bound
        return None if bound is None else bound >= goal

    def score(self, game: Game, budget: Budget | None = None) -> int | None:
        """Get the exact score: 0 for a draw, and for a win 1 plus the stones that the winner has left."""
        budget = budget or _unlimited()
        empty = game.geometry.cells - game.ply
        if game.over:
            return -((empty + 2) // 2) if game.winner else 0
        if game.bitboard().winning_moves():
            return (empty + 1) // 2
        if (
            self.in_book(game)
            and game.ply <= SCORE_PLIES
            and (stored := book_score(game.bitboard())) is not None
        ):
            return stored
        lower, upper = -(empty // 2), (empty - 1) // 2
        while lower < upper:
            goal = _next_goal(lower, upper)
            bound = self._bound(game, goal, budget)
            if bound is None:
                return None
            lower, upper = (bound, upper) if bound >= goal else (lower, bound)
        return lower

    def _bound(self, game: Game, goal: int, budget: Budget) -> int | None:
        board, cursor, question = game.board(), self.proof.cursor[0], goal
        alone_until = cursor.nodes + _NODES_ALONE if self._helpers else math.inf
        with ExitStack() as stack:
            while count := budget.next_slice():
                before = int(cursor.nodes)
                if before >= alone_until:
                    stack.enter_context(self._helping(board, goal))
                    alone_until = math.inf
                bound = advance_proof(self.proof, board, question, int(min(count, alone_until - before)))
                budget.spend(int(cursor.nodes) - before)
                if bound != UNRESOLVED:
                    return int(bound)
                question = UNRESOLVED
                self.on_slice()
        return None

    @contextmanager
    def _helping(self, board: Any, goal: int) -> Iterator[None]:
        """Let the other threads work on the same question. What they find arrives through the table."""
        finished = threading.Event()

        def assist(proof: Proof) -> None:
            question = goal
            while (
                not finished.is_set() and advance_proof(proof, board, question, _HELPER_SLICE) == UNRESOLVED
            ):
                question = UNRESOLVED

        np.asarray(self.proof.claims).fill(0)
        with ThreadPoolExecutor(len(self._helpers)) as pool:
            helpers = [pool.submit(assist, proof) for proof in self._helpers]
            try:
                yield
            finally:
                finished.set()
        for helper in helpers:
            helper.result()


_last_solver = threading.local()


@falls_back
def thread_solver(
    geometry: Geometry, book: bool = True, memory: int = DEFAULT_MEGABYTES, threads: int = 1
) -> Solver:
    """Get this thread's solver, which keeps its table from one call to the next."""
    if getattr(_last_solver, "key", None) != (key := (geometry, book, memory, threads)):
        table_bytes = whole_number("memory", memory, 1, MAX_MEGABYTES) << 20
        solver = Solver(geometry, book, table_bytes, whole_number("threads", threads, 1, MAX_THREADS))
        solver.compile()
        _last_solver.key, _last_solver.solver = key, solver
    return cast(Solver, _last_solver.solver)


@suggests_options
def solve(
    moves: str,
    *,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
    weak: bool = False,
    seconds: float | None = None,
    book: bool = True,
    memory: int = DEFAULT_MEGABYTES,
    threads: int = 1,
    on_progress: Callable[[int], None] | None = None,
) -> int | None:
    """Get the score of a position for the player to move, with best play from both sides.

    The score is 0 for a draw. For a win it is 1 plus the stones that the winner has left over, and for a loss
    the same negated. It is None if `seconds` run out.

    Args:
        moves: The columns played so far, from 1, as in `"4453"`; or a board as text.
        rows: The height of the board. `(rows + 1) * columns` may be up to 128.
        columns: Its width.
        inarow: The stones in a line that win.
        weak: Get only 1, 0 or -1, which is far quicker.
        seconds: Give up after this time.
        book: Use the opening book of Kaggle's board.
        memory: The size of the solver's table, in MB.
        threads: How many work on the position together.
        on_progress: Called now and then with the nodes visited so far.
    """
    game = read_position(moves, checked_geometry(rows, columns, inarow))
    solver = thread_solver(game.geometry, book, memory, threads)
    start = solver.nodes
    solver.on_slice = (lambda: on_progress(solver.nodes - start)) if on_progress else (lambda: None)
    budget = None if seconds is None else TimeBudget(positive_number("seconds", seconds))
    return solver.value(game, budget) if weak else solver.score(game, budget)
