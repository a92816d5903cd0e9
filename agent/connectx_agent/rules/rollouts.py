"""Playing a game out. Both policies return WIN, DRAW or LOSS for the player to move."""

from connectx_agent.jit import Words, inline, keep_branch
from connectx_agent.rules.primitives import (
    DRAW,
    WIN,
    Board,
    cautions,
    legal_moves,
    own_threats,
    play,
    random_move,
    safe_moves,
    winning_moves,
    wins_with,
)


@inline
def random_rollout(board: Board, rng: Words) -> int:
    outcome = WIN
    while True:
        moves = legal_moves(board)
        if not moves:
            return DRAW
        move = random_move(board, moves, rng)
        if wins_with(board, move):
            return outcome
        board, outcome = play(board, move), -outcome


@inline
def tactical_rollout(board: Board, rng: Words, guess: bool) -> int:
    """Win, block, never play under the opponent's threat, and keep one's own as long as possible.

    The cells to avoid seldom change. To `guess` that they have not lets the processor start a ply before its
    threats are known. That changes no move, and pays only on a board of one word.
    """
    if winning_moves(board):
        return WIN
    # A non-losing move leaves no win to look for, so a game ends when someone runs out of them.
    outcome, threats = WIN, own_threats(board)
    avoided = threats ^ threats
    while True:
        legal = legal_moves(board)
        choice = legal & ~avoided
        blocks, undermining, spoiling, threats = cautions(board, threats)
        moves = safe_moves(legal, blocks, undermining)
        if not moves:
            return -outcome if legal else DRAW
        moves = (moves & ~spoiling) or moves
        if not guess:
            choice = moves
        elif choice != moves:
            choice, avoided = keep_branch(moves), undermining | spoiling
        board, outcome = play(board, random_move(board, choice, rng)), -outcome
