"""The built-in players in the form that compiled code can ask for a move, one game after another.

A mover is a NamedTuple with `pick(board, rng, given)`. `given` is a word that Python has prepared for the
game.
"""

from typing import Any, NamedTuple, TypeAlias

from connectx_agent.alphabeta import Deepening, Style, continue_deepening, start_deepening
from connectx_agent.jit import (
    Words,
    count_bits,
    dispatched,
    has_several_bits,
    inline,
    kernel,
    lean,
    random_below,
)
from connectx_agent.mcts import Evaluator, Settings, Tree, search_afresh
from connectx_agent.play.negamax import Negamax
from connectx_agent.rules import (
    DRAW,
    WIN,
    Board,
    action_of,
    column_moves,
    legal_moves,
    non_losing_moves,
    position_hash,
    random_move,
    sensible_moves,
    winning_moves,
)
from connectx_agent.solver import BEYOND_REACH, Proof, move_reaches

CHANCE_SIDES = 1 << 24
SALT_SIDES = 1 << 31


class Uniform(NamedTuple):
    tactical: bool

    def pick(self, board: Board, rng: Words, given: int) -> int:
        return random_move(board, sensible_moves(board) if self.tactical else legal_moves(board), rng)


class Given(NamedTuple):
    """Plays the action that Python chose."""

    unused: bool = False

    def pick(self, board: Board, rng: Words, given: int) -> int:
        return legal_moves(board) & column_moves(board, given)


class Perfect(NamedTuple):
    proof: Proof

    def pick(self, board: Any, rng: Words, given: int) -> int:
        """Try the moves in random order, so that all good ones are equally likely. 0 is failure."""
        for value in (WIN, DRAW):
            untried = sensible_moves(board)
            while untried:
                move = random_move(board, untried, rng)
                reached = move_reaches(self.proof, board, move, value)
                if reached:
                    return move ^ move if reached == BEYOND_REACH else move
                untried ^= move
        return random_move(board, sensible_moves(board), rng)


@inline
def _keeping_moves(proof: Proof, board: Any, moves: int) -> int:
    """Get those of the moves that keep the result."""
    for value in (WIN, DRAW):
        keeping, untried = moves ^ moves, moves
        while untried:
            move = untried & -untried
            untried ^= move
            if move_reaches(proof, board, move, value) == 1:
                keeping |= move
        if keeping:
            return keeping
    return moves


class AlphaBeta(NamedTuple):
    search: Deepening
    style: Style
    depth: int
    nodes: int
    book_plies: int
    lot: int  # With the position, it decides which move a book draws.
    proof: Proof

    def pick(self, board: Any, rng: Words, given: int) -> int:
        moves = sensible_moves(board)
        if winning_moves(board) or not non_losing_moves(board):
            moves &= -moves
        elif count_bits(board.occupied) < self.book_plies and has_several_bits(moves):
            moves = _keeping_moves(self.proof, board, moves)
            if self.style.book_draws:
                for _ in range(((position_hash(board) ^ self.lot) >> 32) % count_bits(moves)):
                    moves &= moves - 1
                moves &= -moves
        start_deepening(self.search, board, moves, self.style, self.depth)
        continue_deepening(self.search, board, self.nodes)
        return legal_moves(board) & column_moves(board, self.search.progress[0].action)


class Searcher(NamedTuple):
    evaluator: Evaluator
    tree: Tree
    settings: Settings
    iterations: int

    def pick(self, board: Board, rng: Words, given: int) -> int:
        """`given` seeds the rollouts. `BuiltinPlayer` derived it from the salt that is drawn here."""
        random_below(rng, SALT_SIDES)
        self.tree.rng[0] = given
        action = search_afresh(self.tree, board, self.settings, self.evaluator, self.iterations)
        return legal_moves(board) & column_moves(board, action)


Mover: TypeAlias = Uniform | Given | Negamax | Perfect | AlphaBeta | Searcher


@dispatched
def pick(mover: Mover, board: Board, rng: Words, given: int) -> int:
    return mover.pick(board, rng, given)


@inline
def slips(mistakes: int, rng: Words) -> bool:
    """Say whether the next move is a random one. `mistakes` is out of CHANCE_SIDES."""
    return mistakes > 0 and random_below(rng, CHANCE_SIDES) < mistakes


@kernel
def pick_action(mover: Mover, board: Board, rng: Words) -> int:
    move = pick(lean(mover), lean(board), lean(rng), 0)
    return action_of(lean(board), move) if move else -1
