"""*Rollouts*: playing a game out with quick moves. Each returns WIN, DRAW or LOSS for the player to move."""

from connectx_agent.jit import Words, inline, keep_branch
from connectx_agent.rules.bitboard import safe_moves
from connectx_agent.rules.primitives import (
    DRAW,
    WIN,
    AnyBoard,
    dangers,
    legal_moves,
    play,
    random_move,
    under_own_threats,
    under_own_threats_again,
    winning_moves,
    wins_with,
)


@inline
def random_rollout(board: AnyBoard, rng: Words) -> int:
    """Play uniformly random moves."""
    outcome_if_mover_wins = WIN
    while True:
        moves = legal_moves(board)
        if not moves:
            return DRAW
        move = random_move(board, moves, rng)
        if wins_with(board, move):
            return outcome_if_mover_wins
        board = play(board, move)
        outcome_if_mover_wins = -outcome_if_mover_wins


@inline
def tactical_rollout(board: AnyBoard, rng: Words, speculate: bool) -> int:
    """Play at random, but win, block, never play under the opponent's threat, and last under one's own.

    The cells to avoid seldom change. To `speculate` that they have not lets the processor start a ply before
    its threats are known. That changes no move, and pays only on a board of one word.
    """
    if winning_moves(board):
        return WIN
    # A non-losing move leaves no win to look for, so a game ends when someone runs out of them.
    outcome_if_mover_wins = WIN
    spoiling = under_own_threats(board)
    last_avoided = spoiling ^ spoiling
    while True:
        legal = legal_moves(board)
        candidates = legal & ~last_avoided
        blocks, undermining = dangers(board)
        moves = safe_moves(legal, blocks, undermining)
        if not moves:
            return -outcome_if_mover_wins if legal else DRAW
        moves = (moves & ~spoiling) or moves
        if not speculate:
            candidates = moves
        elif candidates != moves:
            candidates = keep_branch(moves)
            last_avoided = undermining | spoiling
        board = play(board, random_move(board, candidates, rng))
        spoiling = under_own_threats_again(board, undermining)
        outcome_if_mover_wins = -outcome_if_mover_wins
