"""A player for the length of one game. Our own run in place, and users' code in a host process."""

import copy
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from time import perf_counter
from typing import NamedTuple, Protocol

from connectx_agent.jit import derive_seed
from connectx_agent.rules import Game, Geometry, actions_to
from connectx_players.hosting.host import STDERR_LIMIT, Host, Reply, borrowed_host
from connectx_players.player import Allowance, is_next_turn
from connectx_players.toolkit import ToolkitPlayer


class Conditions(Protocol):
    @property
    def geometry(self) -> Geometry: ...
    @property
    def move_seconds(self) -> float: ...
    @property
    def overage(self) -> float: ...
    @property
    def memory(self) -> int: ...


class Needs(NamedTuple):
    """What some players ask of a machine."""

    hosts: bool
    own_cores: int  # For each game. It is 0 if a busy machine cannot change their moves.


def needs_of(players: Sequence[ToolkitPlayer]) -> Needs:
    """One player of a game thinks at a time, so a timed game needs the cores of one."""
    hosts = any(player.runs_users_code for player in players)
    is_timed = hosts or any(player.allowance.iterations is None for player in players)
    return Needs(hosts, max(player.threads for player in players) if is_timed else 0)


def budget_of(player: ToolkitPlayer, conditions: Conditions) -> float | None:
    """Get the seconds a move that a player was asked to keep to, if any."""
    return player.allowance.seconds or (conditions.move_seconds if player.runs_users_code else None)


class Seat:
    def __init__(
        self, player: ToolkitPlayer, conditions: Conditions, seed: int, host: Host | None = None
    ) -> None:
        self.replies: list[Reply] = []
        # A fixed allowance replaces the clock, or results would depend on the machine.
        self.on_clock = player.runs_users_code or player.allowance == Allowance()
        self._host = host
        if host:
            host.start_game(player, seed, conditions.move_seconds, conditions.memory)
        else:
            self._player, self._rng = copy.copy(player), [seed]  # With no tree from an earlier game.
            self._player.prepare(conditions.geometry)
            self._episode = self._player.start_game(act_timeout=conditions.move_seconds)

    @property
    def stderr(self) -> str:
        return "".join(reply.stderr for reply in self.replies)[:STDERR_LIMIT]

    @property
    def guard_events(self) -> dict[str, int]:
        return dict(Counter(reply.remarks["guard"] for reply in self.replies if "guard" in reply.remarks))

    def ask(self, game: Game, overage: float) -> Reply:
        if self._host:
            self.replies.append(self._host.ask(game, overage))
        else:
            self._episode.overage, start = overage, perf_counter()
            action = self._player.choose(game, self._rng, self._episode)
            self.replies.append(Reply(action, perf_counter() - start, remarks=self._player.remarks()))
        return self.replies[-1]


@contextmanager
def take_seat(player: ToolkitPlayer, conditions: Conditions, seed: int) -> Iterator[Seat]:
    with borrowed_host(player.name) if player.runs_users_code else nullcontext() as host:
        yield Seat(player, conditions, seed, host)


def answer_at(
    player: ToolkitPlayer,
    conditions: Conditions,
    game: Game,
    seed: int,
    led: bool = False,
    retries: bool = True,
) -> tuple[Reply, bool]:
    """Ask about one position in a game of its own, and say whether the player was led there.

    To lead a player is to ask it at each of its turns on the way, whatever it answers. One that keeps state
    is also led if it fails without that, and it `retries`.
    """
    led = led and player.may_keep_state
    line = actions_to(game) or [] if led else []
    earlier_turns = [Game(game.geometry, line[:ply]) for ply in range(len(line) % 2, len(line), 2)]
    with take_seat(player, conditions, seed) as seat:
        for position in (*earlier_turns, game):
            if (reply := seat.ask(position, conditions.overage)).cause:
                break
    may_be_cured = retries and player.may_keep_state and not led and reply.cause != "timeout"
    if may_be_cured and not reply.is_legal_in(game):
        retried, _ = answer_at(player, conditions, game, seed, led=True)
        return (retried, True) if retried.is_legal_in(game) else (reply, False)
    return reply, led


class Sitting:
    """Asks a player about any positions. It keeps its seat, and so its tree, while they continue a game."""

    def __init__(self, player: ToolkitPlayer, conditions: Conditions) -> None:
        self._player, self._conditions, self._seats = player, conditions, ExitStack()
        self._seat: Seat | None = None
        self._last = Game(conditions.geometry)

    def ask(self, game: Game) -> Reply:
        seed, goes_on = (
            derive_seed(random.random()),
            self._seat is not None and is_next_turn(game, self._last),
        )
        if not goes_on or self._seat is None:
            self.close()
            self._seat = self._seats.enter_context(take_seat(self._player, self._conditions, seed))
        reply, self._last = self._seat.ask(game, self._conditions.overage), game
        if not reply.is_legal_in(game):
            self.close()
            if not goes_on and game.ply > 1 and self._player.may_keep_state and reply.cause != "timeout":
                led, _ = answer_at(self._player, self._conditions, game, seed, led=True)
                return led if led.is_legal_in(game) else reply
        return reply

    def close(self) -> None:
        self._seat = None
        self._seats.close()
