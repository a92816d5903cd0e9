"""Playing one game, under our own referee or Kaggle's. Both follow Kaggle's rules for forfeits and time."""

import threading
from typing import Any, NamedTuple, cast

from connectx_agent.rules import Game
from connectx_arena.matches.fixtures import Conditions, Fixture, Forfeit, GameRecord
from connectx_arena.matches.kaggle_env import make_kaggle_env
from connectx_players.hosting import Reply, Seat, take_seat

_kaggle_lock = threading.Lock()  # Its referee redirects the whole process's output.


class _Outcome(NamedTuple):
    seconds: list[float]
    winner: int
    forfeit: Forfeit | None


def referee_game(game: Game, seats: tuple[Seat, Seat], conditions: Conditions) -> _Outcome:
    """Play a game out, in place."""
    return (_run_kaggle_referee if conditions.referee == "kaggle" else _run_own_referee)(
        game, seats, conditions
    )


def play_fixture(fixture: Fixture) -> GameRecord:
    conditions = fixture.conditions
    game = Game(conditions.geometry, fixture.opening)
    with (
        take_seat(fixture.seated[0], conditions, fixture.seed_for(0)) as first,
        take_seat(fixture.seated[1], conditions, fixture.seed_for(1)) as second,
    ):
        seconds, winner, forfeit = referee_game(game, (first, second), conditions)
    return GameRecord(
        pairing=fixture.pairing,
        number=fixture.number,
        opening=len(fixture.opening),
        actions=game.actions,
        seconds=[round(duration, 5) for duration in seconds],
        winner=winner,
        forfeit=forfeit,
        stderr=[first.stderr, second.stderr],
        guard=events if any(events := [first.guard_events, second.guard_events]) else None,
    )


def _explain(game: Game, reply: Reply, cause: str) -> Forfeit:
    if reply.cause == cause:
        detail = reply.detail
    elif cause == "timeout":
        detail = f"took {reply.seconds:.2f} s, more than its clock allowed"
    elif isinstance(reply.answer, int):
        flaw = "its column is full" if 0 <= reply.answer < game.columns else "there is no such column"
        detail = f"answered {reply.answer}, but {flaw}"
    else:
        detail = f"answered {reply.answer}, which is not a built-in int"
    return Forfeit(game.mark, cause, detail)


def forfeit_for(game: Game, reply: Reply, out_of_time: bool = False) -> Forfeit | None:
    if out_of_time or not reply.is_legal_in(game):
        return _explain(game, reply, "timeout" if out_of_time else reply.cause or "invalid")
    return None


def _run_own_referee(game: Game, seats: tuple[Seat, Seat], conditions: Conditions) -> _Outcome:
    overage = [conditions.overage] * 2
    seconds: list[float] = []
    while not game.over:
        seat = game.mark - 1
        reply = seats[seat].ask(game, overage[seat])
        if seats[seat].on_clock:
            overage[seat] -= max(0.0, reply.seconds - conditions.move_seconds)
        if forfeit := forfeit_for(game, reply, overage[seat] < 0):
            return _Outcome(seconds, 3 - game.mark, forfeit)
        game.play(cast(int, reply.answer))
        seconds.append(reply.seconds)
    return _Outcome(seconds, game.winner, None)


def _run_kaggle_referee(game: Game, seats: tuple[Seat, Seat], conditions: Conditions) -> _Outcome:
    """Kaggle's environment keeps the board, the clocks and the result; `game` only follows it.

    It is told each move's time, so that it charges neither our pipes nor a player with a fixed budget.
    """
    seconds: list[float] = []
    with _kaggle_lock:
        env = make_kaggle_env(game.geometry, conditions.move_seconds, conditions.overage)
        for action in game.actions:
            env.step([action, action])
    from kaggle_environments.errors import DeadlineExceeded

    while not env.done:
        seat = game.mark - 1
        overage = env.state[seat].observation.remainingOverageTime
        reply = seats[seat].ask(Game.from_cells(env.state[0].observation.board, game.geometry), overage)
        charged = reply.seconds if seats[seat].on_clock else 0.0
        answer: Any = RuntimeError(reply.detail) if reply.cause else reply.answer
        if charged - conditions.move_seconds > overage:
            answer = DeadlineExceeded()
        actions, logs = [None, None], [{}, {}]  # type: ignore[var-annotated]
        actions[seat], logs[seat] = answer, {"duration": charged}
        with _kaggle_lock:
            status = env.step(actions, logs)[seat].status
        if cause := {"ERROR": reply.cause, "TIMEOUT": "timeout", "INVALID": "invalid"}.get(status):
            return _Outcome(seconds, 3 - game.mark, _explain(game, reply, cause))
        game.play(answer)
        seconds.append(reply.seconds)
    winner = next((mark for mark, state in enumerate(env.state, 1) if state.reward == 1), 0)
    return _Outcome(seconds, winner, None)
