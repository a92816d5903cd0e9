"""Four tactical rollouts at once, one in each lane of a vector. Masks take the place of branches."""

from typing import Any

from connectx_agent.jit import (
    LANES,
    Words,
    count_lanes,
    in_lanes,
    inline,
    random_bytes,
    scattered,
    steps_in_lanes,
    where_empty,
)
from connectx_agent.rules import WIN, Bitboard, column_moves, own_threats, threats_in_lanes, winning_moves


@inline
def _either(preferred: Any, otherwise: Any) -> Any:
    return preferred | (otherwise & where_empty(preferred))


@inline
def _negated(lanes: Any) -> Any:
    return (lanes ^ lanes) - lanes


@inline
def _lowest(lanes: Any) -> Any:
    return lanes & _negated(lanes)


@inline
def _random_columns(board: Bitboard, dice: Words) -> Any:
    return scattered(column_moves(board, 0), random_bytes(dice), board.columns, board.rows + 1)


@inline
def _random_moves(board: Bitboard, moves: Any, dice: Words) -> Any:
    """Draw two columns and, if both miss, take the first move from a third on.

    That is nearly uniform. Drawing until every lane has a move would wait for the unluckiest.
    """
    drawn = _either(moves & _random_columns(board, dice), moves & _random_columns(board, dice))
    third = _random_columns(board, dice)
    return _either(drawn, _lowest(_either(moves & (third | _negated(third)), moves)))


@inline
def vector_rollout(board: Bitboard, dice: Words, inarow: int) -> int:
    """Add up the outcomes of four games by the rules of `tactical_rollout`."""
    if winning_moves(board):
        return LANES * WIN
    mover, occupied, cells = in_lanes(board.mover), in_lanes(board.occupied), in_lanes(board.cells)
    own, down = in_lanes(own_threats(board)), steps_in_lanes(1, 1, 1, 1)
    total, outcome = 0, WIN
    while True:
        legal, other = (occupied - -board.bottom) & cells, mover ^ occupied
        threats = threats_in_lanes(other, board.rows, inarow) & cells
        blocks = threats & legal
        moves = _either(blocks, legal) & ~(threats >> down) & where_empty(blocks ^ _lowest(blocks))
        over = where_empty(moves)
        total -= outcome * count_lanes(legal & over)
        if not count_lanes(moves):
            return total
        move = _random_moves(board, _either(moves & ~(own >> down), moves), dice)
        # A finished game fills its board, so that it counts only once.
        mover, occupied, own, outcome = other, occupied | move | (cells & over), threats, -outcome
