"""Asking the solver about one move from inside another kernel, which cannot pause and so has a limit."""

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import outline
from connectx_agent.rules import DRAW, Bitboard, legal_moves, play, winning_moves, wins_with
from connectx_agent.solver.alphabeta import advance_proof
from connectx_agent.solver.proof import UNRESOLVED, Proof

BEYOND_REACH = -2
_NODES_A_QUESTION = 200_000_000  # About half a minute.


def beyond_reach_error() -> ConnectXError:
    return ConnectXError(
        f"a position is beyond the solver's reach of {_NODES_A_QUESTION:,} nodes; "
        "start later in the game, or on a smaller board"
    )


@outline
def move_reaches(proof: Proof, board: Bitboard, move: int, value: int) -> int:
    """Return 1 if a move gives at least `value`, which is WIN or DRAW; 0 if not; or BEYOND_REACH."""
    if wins_with(board, move):
        return 1
    child = play(board, move)
    if not legal_moves(child):
        return int(value == DRAW)
    if winning_moves(child):
        return 0
    bound = advance_proof(proof, child, 1 - value, _NODES_A_QUESTION)
    return BEYOND_REACH if bound == UNRESOLVED else int(-bound >= value)
