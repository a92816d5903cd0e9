"""The trial games of a check. The file plays in a host process, under the arena's referee or Kaggle's."""

import pickle
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from connectx_agent.rules import Game, Geometry
from connectx_arena.matches import BuiltinSeat, Conditions, Host, HostedSeat, Reply, referee_game
from connectx_submission.checking.results import TrialGame
from connectx_submission.checking.witness import Stage

_GAMES = [("itself", [0, 1]), ("negamax", [0]), ("negamax", [1])]
_COLUMN_GAMES = [("an opponent that fills columns", [seat]) for seat in (0, 1)]
_STATUSES = {"error": "ERROR", "timeout": "TIMEOUT", "invalid": "INVALID", "exit": "EXIT"}


class _ColumnFiller:
    """Blocks, never wins, and otherwise builds on the tallest column, so that the file meets full ones."""

    on_clock = False

    def ask(self, game: Game, overage: float) -> Reply:
        board = game.bitboard()

        def preference(action: int) -> tuple[bool, bool, int]:
            move = board.column_moves(action)
            return not board.winning_moves() & move, bool(board.dangers()[0] & move), game.heights[action]

        return Reply(max(game.legal_actions(), key=preference), 0.0)


def trial_games(
    stage: Stage, geometry: Geometry, thorough: bool
) -> Iterator[tuple[TrialGame, dict[str, Any]]]:
    """Yield each game with the witness's remarks, and stop after a forfeit."""
    conditions, charged = Conditions(*geometry, referee=stage.referee), 0.0
    with closing(Host(search_path=[])) as host:
        for number, (opponent, seats) in enumerate(_GAMES + _COLUMN_GAMES * thorough):
            file, game = HostedSeat(host, pickle.dumps(stage), conditions, number), Game(geometry)
            other = (
                BuiltinSeat("negamax", conditions, 2 * number + 1)
                if opponent == "negamax"
                else _ColumnFiller()
            )
            seated: Any = [file if seat in seats else other for seat in (0, 1)]
            _, winner, forfeit = referee_game(game, seated, conditions)
            remarks = next((reply.remarks for reply in reversed(file.replies) if reply.remarks), {})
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
            yield played, remarks | {"detail": forfeit and forfeit.detail}
            if forfeit:
                return
