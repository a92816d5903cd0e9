"""The trial games of a check. The file plays in a host process, under the arena's referee or Kaggle's."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from connectx_agent.rules import Game, Geometry
from connectx_arena.matches import Conditions, referee_game
from connectx_players.hosting import Host, Seat
from connectx_players.making import player_on
from connectx_players.player import Episode
from connectx_players.toolkit import ToolkitPlayer
from connectx_submission.checking.instrumented import Evidence, Stage, TrialPlayer
from connectx_submission.checking.results import TrialGame

_GAMES = [("itself", [0, 1]), ("negamax", [0]), ("negamax", [1])]
_COLUMN_GAMES = [("an opponent that fills columns", [seat]) for seat in (0, 1)]
_STATUSES = {"error": "ERROR", "timeout": "TIMEOUT", "invalid": "INVALID", "exit": "EXIT"}


class _ColumnFiller(ToolkitPlayer):
    """Blocks, never wins, and otherwise builds on the tallest column, so that the file meets full ones."""

    runs_users_code = False

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        board = game.bitboard()

        def preference(action: int) -> tuple[bool, bool, int]:
            move = board.column_moves(action)
            return not board.winning_moves() & move, bool(board.dangers()[0] & move), game.heights[action]

        return max(game.legal_actions(), key=preference)


def _reward(winner: int, seat: int) -> int:
    if not winner:
        return 0
    return 1 if winner == seat + 1 else -1


def _overage_left(seconds: list[float], seats: int, conditions: Conditions) -> float:
    """Return what is left in the tightest of the file's seats, which took these times in turn."""
    overruns = [max(0.0, each - conditions.act_timeout) for each in seconds]
    return conditions.overage - max(sum(overruns[first::seats]) for first in range(seats))


def _evidence_of(file: Seat, stage: Stage) -> Evidence:
    remarks = [answer.remarks["evidence"] for answer in file.answers if answer.remarks]
    stack = stage.stack_file.read_text("utf-8") if stage.stack_file.exists() else ""
    stuck_at = [(name, int(line)) for name, line in re.findall(r'File "(.*)", line (\d+)', stack)]
    return replace(remarks[-1] if remarks else Evidence(), stuck_at=stuck_at[::-1])


def trial_games(stage: Stage, geometry: Geometry, thorough: bool) -> Iterator[tuple[TrialGame, Evidence]]:
    """Yield each game with what was seen of the file, and stop after a forfeit."""
    conditions = Conditions(*geometry, referee=stage.referee)
    games = _GAMES + _COLUMN_GAMES if thorough else _GAMES
    charged = 0.0  # The seconds that imports take longer on the runner, as far as they are counted.
    with closing(Host(search_path=[], folder=stage.elsewhere)) as host:
        for number, (opponent, seats) in enumerate(games):
            file = Seat(TrialPlayer(stage), conditions.limits, number, host)
            player = player_on(geometry, opponent) if opponent == "negamax" else _ColumnFiller()
            other = Seat(player, conditions.limits, 2 * number + 1)
            game = Game(geometry)
            first, second = (file if seat in seats else other for seat in (0, 1))
            _, winner, forfeit = referee_game(game, (first, second), conditions)
            evidence = _evidence_of(file, stage)
            seconds = [answer.seconds for answer in file.answers]
            if evidence.import_seconds > charged:
                seconds[0] += evidence.import_seconds - charged
                charged = evidence.import_seconds
            statuses = {forfeit.mark - 1: _STATUSES[forfeit.cause]} if forfeit else {}
            played = TrialGame(
                seats=seats,
                statuses=[statuses.get(seat, "DONE") for seat in seats],
                reward=None if forfeit else _reward(winner, seats[0]),
                plies=game.ply + bool(forfeit),
                seconds=seconds,
                overage=_overage_left(seconds, len(seats), conditions),
                stderr=file.stderr,
                opponent=opponent,
            )
            yield played, replace(evidence, forfeit=forfeit.detail if forfeit else "")
            if forfeit:
                return
