"""What is drawn at the start of a game: the opponent, and the random opening.

The single env interprets these functions, and the vector env compiles them, so both draw the same.
"""

from connectx_agent.jit import Words, inline, outline, random_below
from connectx_agent.play import CHANCE_SIDES
from connectx_agent.rules import (
    AnyBoard,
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
UNLISTED = -1  # The threshold and the index of an opponent that was given alone. It needs no draw.


@inline
def draw_opponent(thresholds: Words, pool_start: int, rng: Words) -> int:
    """Draw from the pool whose thresholds begin at `pool_start`, and return a position in `thresholds`.

    A pool's thresholds are the running totals of its opponents' chances, up to CHANCE_SIDES.
    """
    opponent = pool_start
    if thresholds[opponent] != UNLISTED:
        drawn = random_below(rng, CHANCE_SIDES)
        while drawn >= thresholds[opponent]:
            opponent += 1
    return opponent


@outline
def draw_opening(empty: AnyBoard, storage: Words, fewest: int, most: int, rng: Words, actions: Words) -> int:
    """Write random `actions` after which no win is at hand, and return their number, or 0 if none are found.

    `storage` is working memory for one board.
    """
    plies = fewest + random_below(rng, most - fewest + 1) if most > fewest else most
    for _ in range(_ATTEMPTS):
        save_board(empty, storage)
        board = load_board(empty, storage)  # A copy, since a large board is played on in place.
        ply = 0
        while ply < plies:
            move = random_move(board, legal_moves(board), rng)
            if wins_with(board, move):
                break
            actions[ply] = action_of(board, move)
            board = play(board, move)
            ply += 1
        if ply == plies and not winning_moves(board):
            return plies
    return 0


def opening_actions(geometry: Geometry, fewest: int, most: int, rng: list[int]) -> list[int]:
    """Return the actions of a random opening, drawn in Python."""
    board = Game(geometry).bitboard()
    actions = [0] * most
    plies = draw_opening(board, [0] * board.storage_size(), fewest, most, rng, actions)
    return actions[:plies]
