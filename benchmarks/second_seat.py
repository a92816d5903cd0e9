"""`tournament` in the second seat of the empty board, which is lost, against a pool of fallible opponents."""

from functools import cache
from typing import Any

from connectx_agent import make_agent
from connectx_agent.rules import Game, move_string
from players.alphabeta import AlphaBeta

BOOKS = (0, 8, 12)


@cache
def _player(seconds: float) -> Any:
    return make_agent(seconds=seconds)


def one_game(task: tuple[int, int, float]) -> list[Any]:
    """Get our score, and the moves. A game ends once our win is proven, since a proven win is never missed."""
    number, book, seconds = task
    opponent, player, game = AlphaBeta(number, book), _player(seconds), Game()
    while not game.over:
        game.play(opponent(move_string(game.actions, 7)))
        if not game.over:
            game.play(player({"board": game.cells()}))
            if player.report.proven == "win":
                return [1.0, move_string(game.actions, 7)]
    return [{0: 0.5, 1: 0.0, 2: 1.0}[game.winner], move_string(game.actions, 7)]
