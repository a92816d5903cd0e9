"""The exact solver, for any board within 64 bits."""

from functools import lru_cache

from connectx_agent.inputs import ConnectXError, positive_number
from connectx_agent.jit import Budget, StepBudget, TimeBudget, falls_back, is_compiled
from connectx_agent.rules import DRAW, LOSS, STANDARD, WIN, Game, Geometry, checked_geometry, read_position
from connectx_agent.solver.alphabeta import UNRESOLVED, advance_proof, make_proof, start_proof
from connectx_agent.solver.book import (
    NOT_IN_BOOK,
    SCORE_PLIES,
    book_score,
    book_value,
    empty_book,
    standard_book,
)
from connectx_agent.solver.table import make_table

DEFAULT_BUCKET_BITS = 22  # 64 MB.
_INTERPRETED_BUCKET_BITS = 18


def require_solvable(geometry: Geometry) -> None:
    if not geometry.fits_word:
        raise ConnectXError(f"the solver needs (rows + 1) * columns <= 64, which {geometry} exceeds")


def _unlimited() -> Budget:
    return StepBudget(1 << 62)


class Solver:
    """Solves positions of one board size, for the player to move, and keeps what it learns between them.

    Every method returns None if its budget, counted in nodes or seconds, runs out first.
    """

    def __init__(
        self, geometry: Geometry = STANDARD, book: bool = True, bucket_bits: int = DEFAULT_BUCKET_BITS
    ) -> None:
        require_solvable(geometry)
        self._empty = Game(geometry).bitboard()
        self._book = standard_book() if book and geometry == STANDARD else empty_book()
        self._bucket_bits = bucket_bits if is_compiled() else min(bucket_bits, _INTERPRETED_BUCKET_BITS)
        self.forget()

    def forget(self) -> None:
        self._proof = make_proof(self._empty, make_table(self._empty, self._bucket_bits), self._book)

    def compile(self) -> None:
        advance_proof(self._proof, self._empty, 0)

    @property
    def nodes(self) -> int:
        """The number of nodes visited since the last `forget`."""
        return int(self._proof.progress[0].nodes)

    def in_book(self, game: Game) -> bool:
        return game.ply <= self._book.plies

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
            # Far goals end the game early and are cheap to test, so the window closes from the outside.
            middle = (lower + upper) // 2
            goal = 1 + (min(middle, -(-lower // 2)) if middle <= 0 else max(middle, upper // 2))
            bound = self._bound(game, goal, budget)
            if bound is None:
                return None
            lower, upper = (bound, upper) if bound >= goal else (lower, bound)
        return lower

    def _bound(self, game: Game, goal: int, budget: Budget) -> int | None:
        board = game.bitboard()
        start_proof(self._proof, board, goal)
        while count := budget.next_slice():
            before = self.nodes
            bound = advance_proof(self._proof, board, count)
            budget.spend(self.nodes - before)
            if bound != UNRESOLVED:
                return int(bound)
        return None


@lru_cache(maxsize=1)
@falls_back
def shared_solver(geometry: Geometry) -> Solver:
    solver = Solver(geometry)
    solver.compile()
    return solver


def solve(
    moves: str,
    *,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
    weak: bool = False,
    seconds: float | None = None,
) -> int | None:
    """Get the score of a position such as "4453" for the player to move, or None if `seconds` run out.

    The score is 0 for a draw. For a win it is 1 plus the stones that the winner has left over, and for a
    loss the same negated. With `weak` it is only 1, 0 or -1, which is far quicker.
    """
    game = read_position(moves, checked_geometry(rows, columns, inarow))
    solver = shared_solver(game.geometry)
    budget = None if seconds is None else TimeBudget(positive_number("seconds", seconds))
    return solver.value(game, budget) if weak else solver.score(game, budget)
