"""Playing a game out. Both policies return WIN, DRAW or LOSS for the player to move."""

from connectx_agent.jit import Words, inline
from connectx_agent.rules import (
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
def random_rollout(board: Board, dice: Words) -> int:
    outcome = WIN
    while True:
        moves = legal_moves(board)
        if not moves:
            return DRAW
        move = random_move(board, moves, dice)
        if wins_with(board, move):
            return outcome
        board, outcome = play(board, move), -outcome


@inline
def tactical_rollout(board: Board, dice: Words) -> int:
    """Win, block, never play under the opponent's threat, and keep one's own as long as possible."""
    if winning_moves(board):
        return WIN
    # A non-losing move leaves no win to look for, so a game ends when someone runs out of them.
    outcome, threats = WIN, own_threats(board)
    while True:
        blocks, undermining, spoiling, threats = cautions(board, threats)
        moves = safe_moves(legal_moves(board), blocks, undermining)
        if not moves:
            return -outcome if legal_moves(board) else DRAW
        moves = (moves & ~spoiling) or moves
        board, outcome = play(board, random_move(board, moves, dice)), -outcome
