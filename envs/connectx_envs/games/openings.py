"""What is drawn at the start of a game. The single env interprets this, and the vector env compiles it."""

from connectx_agent.jit import Words, inline, outline, random_below
from connectx_agent.play import CHANCE_SIDES
from connectx_agent.rules import (
    Board,
    Game,
    Geometry,
    action_of,
    legal_moves,
    load_board,
    play,
    random_move,
    save_board,
    winning_moves,
    wins_with,
)

_ATTEMPTS = 1_000
UNLISTED = -1  # The threshold of an opponent that is not one of a list, and costs no roll.


@inline
def draw_opponent(thresholds: Words, first: int, rng: Words) -> int:
    """Draw from the list that starts at `first`. Its thresholds rise to CHANCE_SIDES."""
    if thresholds[first] == UNLISTED:
        return first
    drawn = random_below(rng, CHANCE_SIDES)
    while drawn >= thresholds[first]:
        first += 1
    return first


@outline
def draw_opening(empty: Board, storage: Words, fewest: int, most: int, rng: Words, actions: Words) -> int:
    """Write random actions after which no win is at hand, and return their number; 0 if none are found."""
    plies = fewest + random_below(rng, most - fewest + 1) if most > fewest else most
    for _ in range(_ATTEMPTS):
        save_board(empty, storage)
        board, ply = load_board(empty, storage), 0
        while ply < plies:
            move = random_move(board, legal_moves(board), rng)
            if wins_with(board, move):
                break
            actions[ply] = action_of(board, move)
            board, ply = play(board, move), ply + 1
        if ply == plies and not winning_moves(board):
            return plies
    return 0


def opening_actions(geometry: Geometry, fewest: int, most: int, rng: list[int]) -> list[int]:
    actions = [0] * most
    return actions[: draw_opening(Game(geometry).bitboard(), [0] * 4, fewest, most, rng, actions)]
