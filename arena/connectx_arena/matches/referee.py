"""Playing one game, under our own referee or Kaggle's. Both follow Kaggle's rules for forfeits and time."""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

from connectx_agent.jit import derive_seed
from connectx_agent.rules import Game
from connectx_arena.aliases import Counts
from connectx_arena.matches.conditions import Conditions
from connectx_arena.matches.fixtures import Fixture, Forfeit, GameRecord
from connectx_arena.matches.kaggle_env import make_kaggle_env
from connectx_players.hosting import Answer, Limits, Seat, take_seat

_kaggle_lock = threading.Lock()  # Its referee redirects the whole process's output.


class Outcome(NamedTuple):
    seconds: list[float]  # For each move.
    winner: int  # A mark, or 0 for a draw.
    forfeit: Forfeit | None = None


def play_fixture(fixture: Fixture, patience: float = math.inf) -> GameRecord:
    """Seat the players of a fixture, play its game, and return the record. See `referee_game`."""
    pairing, number, players, conditions, opening = fixture
    game = Game(conditions.geometry, opening)
    seeds = [derive_seed(conditions.seed, pairing, number, seat) for seat in (0, 1)]
    starter = number % 2
    with (
        take_seat(players[starter], conditions.limits, seeds[0]) as first,
        take_seat(players[1 - starter], conditions.limits, seeds[1]) as second,
    ):
        seconds, winner, forfeit = referee_game(game, (first, second), conditions, patience)
    rounded = [round(each * 1e5) / 1e5 for each in seconds]  # Rounding to digits is three times as slow.
    stderr = [first.stderr, second.stderr]
    record = GameRecord(pairing, number, len(opening), game.actions, rounded, winner, forfeit, stderr)
    guard = [_guard_events(first), _guard_events(second)]
    return record._replace(guard=guard) if any(guard) else record


def _guard_events(seat: Seat) -> Counts:
    events = [answer.remarks["guard"] for answer in seat.answers if "guard" in answer.remarks]
    return {event: events.count(event) for event in events}


def referee_game(
    game: Game, seats: Sequence[Seat], conditions: Conditions, patience: float = math.inf
) -> Outcome:
    """Play a game out, in place. The first seat is that of mark 1.

    Our own referee raises TimeoutError once the moves have taken `patience` seconds. Each side's first move
    is left out of that, since it pays for loading.
    """
    if conditions.referee == "kaggle":
        return _kaggles_referee(game, seats, conditions.limits)
    return _own_referee(game, seats, conditions.limits, patience)


def _forfeited(game: Game, answer: Answer, cause: str, seconds: list[float]) -> Outcome:
    """Return the outcome where the player to move forfeits, by its answer or else by the clock."""
    detail = answer.detail
    if cause != answer.cause:
        detail = f"took {answer.seconds:.2f} s, more than its clock allowed"
    return Outcome(seconds, 3 - game.mark, Forfeit(game.mark, cause, detail))


def _own_referee(game: Game, seats: Sequence[Seat], limits: Limits, patience: float) -> Outcome:
    """Ask the seats in turn, and charge what a move takes beyond its seconds to that seat's overage."""
    overage = [limits.overage] * 2
    seconds: list[float] = []
    while not game.over:
        mover = game.mark - 1
        answer = seats[mover].ask(game, overage[mover])
        if seats[mover].is_on_clock:
            overage[mover] -= max(0.0, answer.seconds - limits.move_seconds)
        cause = "timeout" if overage[mover] < 0 else answer.cause
        if cause:
            return _forfeited(game, answer, cause, seconds)
        game.play(answer.action)
        seconds.append(answer.seconds)
        if len(seconds) > 2:
            patience -= answer.seconds
            if patience < 0:
                raise TimeoutError
    return Outcome(seconds, game.winner)


def _kaggles_referee(game: Game, seats: Sequence[Seat], limits: Limits) -> Outcome:
    """Let Kaggle's environment keep the board, the clocks and the result. `game` only follows it.

    It is told each move's time, so that it charges neither our pipes nor a player with a fixed budget.
    """
    with _kaggle_lock:
        env = make_kaggle_env(game.geometry, limits.move_seconds, limits.overage)
        for action in game.actions:
            env.step([action, action])
    from kaggle_environments.errors import DeadlineExceeded

    seconds: list[float] = []
    while not env.done:
        mover = game.mark - 1
        overage = env.state[mover].observation.remainingOverageTime
        position = Game.from_cells(env.state[0].observation.board, game.geometry)
        answer = seats[mover].ask(position, overage)
        charged = answer.seconds if seats[mover].is_on_clock else 0.0
        given = RuntimeError(answer.detail) if answer.is_missing else answer.given
        if charged - limits.move_seconds > overage:
            given = DeadlineExceeded()
        actions = [given if seat == mover else None for seat in (0, 1)]
        logs = [{"duration": charged} if seat == mover else {} for seat in (0, 1)]
        with _kaggle_lock:
            status = env.step(actions, logs)[mover].status
        if cause := {"ERROR": answer.cause, "TIMEOUT": "timeout", "INVALID": "invalid"}.get(status):
            return _forfeited(game, answer, cause, seconds)
        game.play(answer.action)
        seconds.append(answer.seconds)
    winner = next((mark for mark, state in enumerate(env.state, 1) if state.reward == 1), 0)
    return Outcome(seconds, winner)
