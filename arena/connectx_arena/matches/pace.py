"""How long games will take, judged by a few moves before the first of them."""

from collections.abc import Sequence
from functools import partial
from statistics import fmean

from connectx_agent.jit import has_several_bits
from connectx_agent.rules import sensible_moves
from connectx_arena.matches.conditions import Conditions
from connectx_arena.workers import Pool
from connectx_players.hosting import sample_games, take_seat
from connectx_players.toolkit import ToolkitPlayer

_CELLS_A_TURN = 3  # A game fills about two thirds of the board, and a player makes half of its moves.


def paces(players: Sequence[ToolkitPlayer], conditions: Conditions, pool: Pool) -> list[float]:
    """Estimate the seconds that each player takes for its moves of one game."""
    return list(pool.map_in_order(partial(_pace, conditions), players))


def _pace(conditions: Conditions, player: ToolkitPlayer) -> float:
    """Time three moves, past the opening and with a real choice. The first pays for loading."""
    turns = next(sample_games(conditions.geometry))
    open_turns = [game for game in turns if has_several_bits(sensible_moves(game.bitboard()))]
    with take_seat(player, conditions.limits, conditions.seed) as seat:
        for game in open_turns[:6][-3:]:
            answer = seat.ask(game)
            if answer.cause:  # Its games may well end in the same way.
                return answer.seconds
    later_moves = [answer.seconds for answer in seat.answers[1:]]
    return fmean(later_moves or [0.0]) * conditions.geometry.cells / _CELLS_A_TURN
