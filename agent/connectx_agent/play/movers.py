"""*Movers*: the built-in players in the form that compiled code, such as the vector env, can ask for a move.

A mover is a NamedTuple with `pick(board, rng, given)`, which returns a move, or 0 if the solver ran out of
nodes. `given` is a word that Python has prepared for this game, which most movers ignore. A new kind of mover
also joins the union `Mover`.
"""

from typing import NamedTuple, TypeAlias

from connectx_agent.alphabeta import Deepening, Style, continue_deepening, start_deepening
from connectx_agent.jit import (
    Words,
    count_bits,
    dispatched,
    has_several_bits,
    inline,
    kernel,
    random_below,
)
from connectx_agent.mcts import Evaluator, Settings, Tree, search_afresh
from connectx_agent.play.negamax import Negamax
from connectx_agent.rules import (
    DRAW,
    WIN,
    AnyBoard,
    Bitboard,
    action_of,
    legal_moves,
    move_for,
    non_losing_moves,
    position_hash,
    random_move,
    sensible_moves,
    winning_moves,
)
from connectx_agent.solver import BEYOND_REACH, Proof, move_reaches

CHANCE_SIDES = 1 << 24  # A chance is a whole number out of this.
SALT_SIDES = 1 << 31  # And the salt of a search's seed is below this.


class Uniform(NamedTuple):
    """Plays any legal move or, if it is `tactical`, any sensible one."""

    tactical: bool

    def pick(self, board: AnyBoard, rng: Words, given: int) -> int:
        return random_move(board, sensible_moves(board) if self.tactical else legal_moves(board), rng)


class Given(NamedTuple):
    """Plays the action that Python chose, which is `given`."""

    unused: bool = False  # A kernel cannot take an empty tuple.

    def pick(self, board: AnyBoard, rng: Words, given: int) -> int:
        return move_for(board, given)


class Perfect(NamedTuple):
    """Plays any move that keeps the result."""

    proof: Proof

    def pick(self, board: Bitboard, rng: Words, given: int) -> int:
        """Try the moves in random order, so that all good ones are equally likely."""
        for value in (WIN, DRAW):
            untried = sensible_moves(board)
            while untried:
                move = random_move(board, untried, rng)
                reached = move_reaches(self.proof, board, move, value)
                if reached:
                    return move ^ move if reached == BEYOND_REACH else move
                untried ^= move
        return random_move(board, sensible_moves(board), rng)


class AlphaBeta(NamedTuple):
    """Plays by iterative deepening. For its first plies, the solver stands in for a perfect book."""

    search: Deepening
    style: Style
    depth: int
    nodes: int
    book_plies: int
    book_seed: int  # With the position, it decides which move a book draws.
    proof: Proof

    def pick(self, board: Bitboard, rng: Words, given: int) -> int:
        """Narrow the moves down by tactics and by the book, and search among the rest."""
        moves = sensible_moves(board)
        if winning_moves(board) or not non_losing_moves(board):
            moves &= -moves  # Any of them will do, so only the first is left.
        elif count_bits(board.occupied) < self.book_plies and has_several_bits(moves):
            moves = _keeping_moves(self.proof, board, moves)
            if self.style.book_draws:
                drawn = ((position_hash(board) ^ self.book_seed) >> 32) % count_bits(moves)
                for _ in range(drawn):  # Drop so many moves, and keep the next.
                    moves &= moves - 1
                moves &= -moves
        start_deepening(self.search, board, moves, self.style, self.depth)
        continue_deepening(self.search, board, self.nodes)
        return move_for(board, self.search.progress[0].action)


@inline
def _keeping_moves(proof: Proof, board: Bitboard, moves: int) -> int:
    """Return those of the moves that keep the result."""
    for value in (WIN, DRAW):
        keeping = moves ^ moves
        untried = moves
        while untried:
            move = untried & -untried
            untried ^= move
            if move_reaches(proof, board, move, value) == 1:
                keeping |= move
        if keeping:
            return keeping
    return moves


class Searcher(NamedTuple):
    """Plays by a tree search without recycling. `given` is the seed of its rollouts."""

    evaluator: Evaluator
    tree: Tree
    settings: Settings
    iterations: int

    def pick(self, board: AnyBoard, rng: Words, given: int) -> int:
        random_below(rng, SALT_SIDES)  # Python foresaw this draw of the salt, and derived `given` from it.
        self.tree.rng[0] = given
        return move_for(
            board, search_afresh(self.tree, board, self.settings, self.evaluator, self.iterations)
        )


Mover: TypeAlias = Uniform | Given | Negamax | Perfect | AlphaBeta | Searcher


@dispatched
def pick(mover: Mover, board: AnyBoard, rng: Words, given: int) -> int:
    return mover.pick(board, rng, given)  # type: ignore[arg-type]


@kernel
def pick_action(mover: Mover, board: AnyBoard, rng: Words) -> int:
    """Ask a mover from Python. Return its action, or -1 if it has none."""
    move = pick(mover, board, rng, 0)
    return action_of(board, move) if move else -1


@inline
def slips(mistakes: int, rng: Words) -> bool:
    """Draw whether the next move is a random one. `mistakes` is that chance, out of CHANCE_SIDES."""
    return mistakes > 0 and random_below(rng, CHANCE_SIDES) < mistakes
