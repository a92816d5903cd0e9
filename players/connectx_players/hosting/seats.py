"""A player for the length of one game. Our own players run in this process, and users' code in a host.

A referee asks a `Seat` for one move after another. To ask about unrelated positions, see `asking.py`.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import Any, NamedTuple

from connectx_agent.play import ACT_TIMEOUT, OVERAGE
from connectx_agent.rules import Game
from connectx_players.files import describe_fault
from connectx_players.hosting.host import DEFAULT_MEMORY, STDERR_LIMIT, Host, borrowed_host
from connectx_players.player import Allowance
from connectx_players.toolkit import ToolkitPlayer


class Limits(NamedTuple):
    """What a player may take: seconds for a move, further seconds for a game, and megabytes."""

    move_seconds: float = ACT_TIMEOUT
    overage: float = OVERAGE
    memory: int = DEFAULT_MEMORY


class Answer(NamedTuple):
    """What a player did when it was asked for a move.

    Attributes:
        action: A legal action, or -1 after a failure.
        seconds: The time that it took.
        cause: Of a failure: "error", "timeout", "exit", or "invalid" for an answer that is no legal action.
        detail: What went wrong, in words.
        given: What it answered, legal or not.
        remarks: What the player had to say of the move, such as what its guard did.
        saw_history: Whether it was first shown the earlier turns of a game that reaches the position.
    """

    action: int
    seconds: float = 0.0
    cause: str | None = None
    detail: str = ""
    given: object = None
    remarks: Mapping[str, Any] = {}
    saw_history: bool = False

    @property
    def failure(self) -> str | None:
        """The cause and the detail in one phrase, if it failed."""
        return f"{self.cause}: {self.detail}" if self.cause else None

    @property
    def is_missing(self) -> bool:
        """Whether the player gave no answer at all, not even an illegal one."""
        return self.cause not in (None, "invalid")


def _checked(game: Game, given: object, seconds: float, remarks: Mapping[str, object]) -> Answer:
    """Turn what a player has given into an answer, which fails unless that is a legal action."""
    if not isinstance(given, int):
        detail = f"answered {given}, which is not a built-in int"
    elif not game.is_legal(given):
        flaw = "its column is full" if 0 <= given < game.columns else "there is no such column"
        detail = f"answered {given}, but {flaw}"
    else:
        return Answer(given, seconds, None, "", given, remarks)
    return Answer(-1, seconds, "invalid", detail, given, remarks)


class Seat:
    """A player in one game, in a `host` or else in this process. It keeps its `answers` and its `stderr`."""

    def __init__(self, player: ToolkitPlayer, limits: Limits, seed: int, host: Host | None = None) -> None:
        self.answers: list[Answer] = []
        self.stderr = ""
        # A fixed allowance replaces the clock, or results would depend on the machine.
        self.is_on_clock = player.runs_users_code or player.allowance == Allowance()
        self._player = player
        self._limits = limits
        self._host = host
        self._rng = [seed]
        if host:
            host.start_game(player, seed, limits.move_seconds, limits.memory)
        else:
            self._episode = player.start_game(act_timeout=limits.move_seconds)

    def ask(self, game: Game, overage: float | None = None) -> Answer:
        """Ask for a move. `overage` is what the player has left of it, by default all."""
        if overage is None:
            overage = self._limits.overage
        if self._host:
            reply = self._host.ask(game, overage)
            self.stderr = (self.stderr + reply.stderr)[:STDERR_LIMIT]
            if reply.cause:
                answer = Answer(-1, reply.seconds, reply.cause, reply.detail, reply.answer, reply.remarks)
            else:
                answer = _checked(game, reply.answer, reply.seconds, reply.remarks)
        else:
            answer = self._ask_here(game, overage)
        self.answers.append(answer)
        return answer

    def _ask_here(self, game: Game, overage: float) -> Answer:
        """Ask in this process. An error in a user's code is its answer, and one in ours is raised."""
        player = self._player
        if not self.answers:
            player.prepare(game.geometry)
        self._episode.overage = overage
        start = perf_counter()
        try:
            action = player.choose(game, self._rng, self._episode)
        except (Exception, SystemExit) as error:
            if not player.runs_users_code:
                raise
            return Answer(-1, 0.0, "error", describe_fault(error))
        return _checked(game, action, perf_counter() - start, player.remarks())


@contextmanager
def take_seat(player: ToolkitPlayer, limits: Limits, seed: int) -> Iterator[Seat]:
    """Seat a player for a new game: a user's code in a host, and one of ours as a copy without a tree."""
    if player.runs_users_code:
        with borrowed_host(player.name) as host:
            yield Seat(player, limits, seed, host)
    else:
        yield Seat(copy.copy(player), limits, seed)


def cores_needed(players: Sequence[ToolkitPlayer]) -> int:
    """Return the cores that a game needs to itself, or 0 if a busy machine cannot change its moves."""
    is_timed = any(player.runs_users_code or player.allowance.iterations is None for player in players)
    return max(player.threads for player in players) if is_timed else 0


def seconds_allowed(player: ToolkitPlayer, limits: Limits) -> float | None:
    """Return the seconds a move that a player was asked to keep to, if any."""
    if player.allowance.seconds or not player.runs_users_code:
        return player.allowance.seconds
    return limits.move_seconds
