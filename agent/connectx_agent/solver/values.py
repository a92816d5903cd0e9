"""The value of a move, for compiled callers. Each question gets a number of nodes, and may stay open."""

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import outline
from connectx_agent.rules import DRAW, Bitboard, legal_moves, play, winning_moves, wins_with
from connectx_agent.solver.alphabeta import continue_proof, start_proof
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
    """Get 1 if a move gives at least WIN, or at least DRAW; 0 if not; or BEYOND_REACH."""
    child = play(board, move)
    if wins_with(board, move) or not legal_moves(child):
        return int(wins_with(board, move) or value == DRAW)
    if winning_moves(child):
        return 0
    start_proof(proof, child, 1 - value)
    bound = continue_proof(proof, child, _NODES_A_QUESTION)
    return BEYOND_REACH if bound == UNRESOLVED else int(-bound >= value)
