"""The solver as Python sees it, for any board within 128 bits.

The kernel only answers whether a position reaches a goal. A `Solver` looks into the book first, and else asks
such questions until it has the value or the score. `solve` does that for a position given as text.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from connectx_agent.inputs import ConnectXError, positive_number, suggests_options, whole_number
from connectx_agent.jit import Budget, StepBudget, TimeBudget, falls_back, is_compiled, side_by_side
from connectx_agent.network import weights_for
from connectx_agent.rules import (
    DRAW,
    LOSS,
    STANDARD,
    WIN,
    Bitboard,
    Game,
    Geometry,
    checked_geometry,
    read_position,
)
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
_NO_LIMIT = 1 << 62
_WIDE_RANGE = 18  # Of scores.
_NODES_ALONE = 10_000  # Before other threads are woken, which costs more than an easy proof does.
_HELPER_SLICE = 6_000  # Nodes between two looks at whether the question is answered.


def require_solvable(geometry: Geometry) -> None:
    if not geometry.words:
        raise ConnectXError(f"the solver needs (rows + 1) * columns <= 128, which {geometry} exceeds")


def _next_goal(lower: int, upper: int) -> int:
    """Choose the next goal to test, for a score that lies between two bounds.

    Far goals end the game early and are cheap to test, so they come first. Then it goes out from a draw.
    """
    if lower < 0 < upper and upper - lower > _WIDE_RANGE:
        return (upper + 1) // 2 + 1 if upper > -lower else lower // 2
    if lower * upper > 0 and upper - lower > _WIDE_RANGE // 2:  # The winner is known, so halve the range.
        return (lower + upper + 1) // 2
    return min(max(WIN, lower + 1), upper)


class Solver:
    """Solves positions of one board size, for the player to move, and keeps what it learns between them.

    `value`, `reaches` and `score` return None if their budget, counted in nodes or seconds, runs out first.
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

        self._table_bytes = table_bytes if is_compiled() else min(table_bytes, _INTERPRETED_TABLE_BYTES)
        self._threads = threads if is_compiled() else 1
        # Without a table it is a placeholder, for which a submission need not carry the network.
        self._weights = weights_for("auto", geometry) if table_bytes else None
        self.on_slice: Callable[[], None] | None = None  # Called several times a second during a proof.
        self.forget()

    def forget(self) -> None:
        """Start with an empty table."""
        self.proof, *self._helpers = make_proofs(
            self._geometry, self._book, self._table_bytes, self._threads, self._weights
        )

    def compile(self) -> None:
        """Load or compile the kernel now, so that no question waits for that."""
        advance_proof(self.proof, Game(self._geometry).compiled_bitboard(), UNRESOLVED, 0)

    @property
    def nodes(self) -> int:
        """The number of nodes visited since the last `forget`."""
        return sum(int(proof.cursor[0].nodes) for proof in (self.proof, *self._helpers))

    def in_book(self, game: Game) -> bool:
        return game.ply <= self._book.plies

    def look_up(self, game: Game) -> int | None:
        """Return WIN, DRAW or LOSS if that takes no search, and else None."""
        if game.over:
            return LOSS if game.winner else DRAW
        board = game.bitboard()
        if board.winning_moves():
            return WIN
        value = book_value(self._book, board) if self.in_book(game) else NOT_IN_BOOK
        return None if value == NOT_IN_BOOK else value

    def value(self, game: Game, budget: Budget | None = None) -> int | None:
        """Return WIN, DRAW or LOSS."""
        known = self.look_up(game)
        if known is not None:
            return known
        bound = self._prove(game, WIN, budget)
        if bound == DRAW:  # At most.
            bound = self._prove(game, DRAW, budget)
        return None if bound is None else max(LOSS, min(bound, WIN))

    def reaches(self, game: Game, goal: int, budget: Budget | None = None) -> bool | None:
        """Say whether the player to move gets at least a score. WIN and DRAW are scores too."""
        bound = self.look_up(game) if goal in (DRAW, WIN) else _score_at_sight(game)
        if bound is None:
            bound = self._prove(game, goal, budget)
        return None if bound is None else bound >= goal

    def score(self, game: Game, budget: Budget | None = None) -> int | None:
        """Return the exact score: 0 for a draw, and for a win 1 plus the stones that the winner has left."""
        known = _score_at_sight(game)
        if known is None and self.in_book(game) and game.ply <= SCORE_PLIES:
            known = book_score(game.bitboard())
        if known is not None:
            return known
        empty = game.geometry.cells - game.ply
        lower, upper = -(empty // 2), (empty - 1) // 2
        while lower < upper:
            goal = _next_goal(lower, upper)
            bound = self._prove(game, goal, budget)
            if bound is None:
                return None
            if bound >= goal:
                lower = bound
            else:
                upper = bound
        return lower

    def _prove(self, game: Game, goal: int, budget: Budget | None) -> int | None:
        """Search whether a position reaches a goal. Return the kernel's bound, or None if the budget ends."""
        board = game.compiled_bitboard()
        budget = budget or StepBudget(_NO_LIMIT)
        if not self._helpers:
            return self._spend(board, goal, budget)
        bound = self._spend(board, goal, StepBudget(_NODES_ALONE, within=budget))
        if bound is None and budget.next_slice():
            return self._spend_with_helpers(board, goal, budget)
        return bound

    def _spend(self, board: Bitboard, goal: int, budget: Budget) -> int | None:
        """Advance this thread's proof slice by slice. With UNRESOLVED as the goal, go on with the last."""
        cursor = self.proof.cursor[0]
        while count := budget.next_slice():
            before = cursor.nodes
            bound = advance_proof(self.proof, board, goal, count)
            budget.spend(int(cursor.nodes - before))
            if bound != UNRESOLVED:
                return bound
            goal = UNRESOLVED
            if self.on_slice:
                self.on_slice()
        return None

    def _spend_with_helpers(self, board: Bitboard, goal: int, budget: Budget) -> int | None:
        """Go on while the other threads search the same question. Their results come through the table."""
        finished = threading.Event()

        def lead() -> int | None:
            try:
                return self._spend(board, UNRESOLVED, budget)
            finally:
                finished.set()

        def assist(proof: Proof) -> None:
            bound = advance_proof(proof, board, goal, 0)
            while bound == UNRESOLVED and not finished.is_set():
                bound = advance_proof(proof, board, UNRESOLVED, _HELPER_SLICE)

        np.asarray(self.proof.claims).fill(0)
        calls: list[Callable[[], int | None]] = [partial(assist, proof) for proof in self._helpers]
        return side_by_side([lead, *calls])[0]


def _score_at_sight(game: Game) -> int | None:
    """Return the score of a game that is over or is won with this move, and else None."""
    empty = game.geometry.cells - game.ply
    if game.over:
        return -((empty + 2) // 2) if game.winner else 0
    return (empty + 1) // 2 if game.bitboard().winning_moves() else None


_this_thread = threading.local()


@falls_back
def thread_solver(
    geometry: Geometry, book: bool = True, memory: int = DEFAULT_MEGABYTES, threads: int = 1
) -> Solver:
    """Return this thread's solver, which keeps its table for as long as the arguments stay the same."""
    arguments = (geometry, book, memory, threads)
    if getattr(_this_thread, "arguments", None) != arguments:
        table_bytes = whole_number("memory", memory, 1, MAX_MEGABYTES) << 20
        solver = Solver(geometry, book, table_bytes, whole_number("threads", threads, 1, MAX_THREADS))
        solver.compile()
        _this_thread.arguments, _this_thread.solver = arguments, solver
    return cast(Solver, _this_thread.solver)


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
    """Return the score of a position for the player to move, with best play from both sides.

    The score is 0 for a draw. For a win it is 1 plus the stones that the winner has left over, and for a loss
    the same negated. It is None if `seconds` run out.

    Args:
        moves: The columns played so far, from 1, as in `"4453"`; or a board as text.
        rows: The height of the board. `(rows + 1) * columns` may be up to 128.
        columns: Its width.
        inarow: The stones in a line that win.
        weak: Return only 1, 0 or -1, which is far quicker.
        seconds: Give up after this time.
        book: Use the opening book of Kaggle's board.
        memory: The size of the solver's table, in MB.
        threads: How many work on the position together.
        on_progress: Called now and then with the nodes visited so far.
    """
    game = read_position(moves, checked_geometry(rows, columns, inarow))
    solver = thread_solver(game.geometry, book, memory, threads)
    start = solver.nodes
    budget = None if seconds is None else TimeBudget(positive_number("seconds", seconds))
    if on_progress:
        solver.on_slice = lambda: on_progress(solver.nodes - start)
    try:
        return solver.value(game, budget) if weak else solver.score(game, budget)
    finally:
        solver.on_slice = None  # It refers to the solver, whose table would then outlive its use.
