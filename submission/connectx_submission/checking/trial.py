"""The trial games of a check. The file plays in a host process, under the arena's referee or Kaggle's."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from connectx_agent.rules import Game, Geometry
from connectx_arena.matches import Conditions, referee_game
from connectx_players.hosting import Host, Seat
from connectx_players.making import make_player
from connectx_players.player import Episode, Player
from connectx_submission.checking.results import TrialGame
from connectx_submission.checking.witness import Stage, TrialPlayer

_GAMES = [("itself", [0, 1]), ("negamax", [0]), ("negamax", [1])]
_COLUMN_GAMES = [("an opponent that fills columns", [seat]) for seat in (0, 1)]
_STATUSES = {"error": "ERROR", "timeout": "TIMEOUT", "invalid": "INVALID", "exit": "EXIT"}


class _ColumnFiller(Player):
    """Blocks, never wins, and otherwise builds on the tallest column, so that the file meets full ones."""

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        board = game.bitboard()

        def preference(action: int) -> tuple[bool, bool, int]:
            move = board.column_moves(action)
            return not board.winning_moves() & move, bool(board.dangers()[0] & move), game.heights[action]

        return max(game.legal_actions(), key=preference)


def trial_games(
    stage: Stage, geometry: Geometry, thorough: bool
) -> Iterator[tuple[TrialGame, dict[str, Any]]]:
    """Yield each game with the witness's remarks, and stop after a forfeit."""
    conditions, charged = Conditions(*geometry, referee=stage.referee), 0.0
    with closing(Host(search_path=[], folder=stage.elsewhere)) as host:
        for number, (opponent, seats) in enumerate(_GAMES + _COLUMN_GAMES * thorough):
            file, game = Seat(TrialPlayer(stage), conditions, number, host), Game(geometry)
            player = make_player(opponent) if opponent == "negamax" else _ColumnFiller()
            other = Seat(player, conditions, 2 * number + 1)
            seated: Any = [file if seat in seats else other for seat in (0, 1)]
            _, winner, forfeit = referee_game(game, seated, conditions)
            remarks = {name: value for reply in file.replies for name, value in reply.remarks.items()}
            seconds = [reply.seconds for reply in file.replies]
            if seconds:  # An import is slower on the runner.
                seconds[0] += remarks.get("import_seconds", charged) - charged
                charged = remarks.get("import_seconds", charged)
            overruns = [max(0.0, each - conditions.act_timeout) for each in seconds]
            played = TrialGame(
                seats=seats,
                statuses=[
                    _STATUSES[forfeit.cause] if forfeit and forfeit.mark == seat + 1 else "DONE"
                    for seat in seats
                ],
                reward=None if forfeit else 0 if not winner else 1 if winner == seats[0] + 1 else -1,
                plies=game.ply + bool(forfeit),
                seconds=seconds,
                overage=conditions.overage
                - max(sum(overruns[first :: len(seats)]) for first in range(len(seats))),
                stderr=file.stderr,
                opponent=opponent,
            )
            yield played, {**remarks, "detail": forfeit and forfeit.detail}
            if forfeit:
                return
