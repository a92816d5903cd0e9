"""Time management: a pure function from Kaggle's clock to what one move may spend.

Kaggle gives `act_timeout` seconds for each move. Whatever a move takes beyond that comes out of the
*overage*, a bank for the whole game, and an agent that empties it loses.
"""

from typing import NamedTuple

from connectx_agent.rules import Game

ACT_TIMEOUT = 2.0  # Kaggle's usual values, in seconds.
OVERAGE = 60.0
RESERVE = 10.0  # Overage that a game must end with.
_CUSHION = 6.0  # Above the reserve, for overshoots and for the loading that the agent cannot see.
_HANDOVER = 0.03  # For the referee's own work, which is on our clock.
_SHORTEST_SEARCH = 0.05
_PROOF_SHARE = 0.5  # Of the spare overage, so that a failed proof leaves some for the next move.
_HARD_MOVE_SHARES = 4  # The average search then takes about one share, since most are soon settled.
PROVABLE_CELLS = 36  # With more empty cells a proof is too unlikely to spend overage on.


class MovePlan(NamedTuple):
    seconds: float  # For the whole move, in the usual case.
    proof_overage: float = 0.0  # On top of that, while a proof is missing.
    search_overage: float = 0.0  # Or while the search's move is not settled, if stopping sooner saves time.


def plan_move_in(game: Game, act_timeout: float, overage: float, spent: float) -> MovePlan:
    """Plan the mover's time in a game, when this move has already `spent` some seconds."""
    moves_left = (game.geometry.cells - game.ply + 1) // 2
    return plan_move(act_timeout, overage - max(0.0, spent - act_timeout), moves_left)


def plan_move(act_timeout: float, overage: float, moves_left: int) -> MovePlan:
    """Fill `act_timeout` up to a margin, which widens once there is no overage to absorb a stall."""
    spare = max(0.0, overage - RESERVE - _CUSHION)
    seconds = act_timeout * (0.9 if spare else 0.7) - _HANDOVER
    if seconds < _SHORTEST_SEARCH:  # No usable time a move, so the game is played on overage.
        share = min(spare / (moves_left + 1), 1.0)
        usual = max(seconds, share)
        longest = min(_HARD_MOVE_SHARES * share, spare / 2)
        return MovePlan(usual, search_overage=max(0.0, longest - usual))
    return MovePlan(seconds, spare * _PROOF_SHARE)
