"""A player for the length of one game. Built-in players run in place, and all others in a host process."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import TypeAlias

import cloudpickle

from connectx_agent.kaggle import configure, observe
from connectx_agent.players import PlayerSpec, Preset, make_builtin
from connectx_agent.rules import Game
from connectx_arena.matches.fixtures import Conditions
from connectx_arena.matches.host import STDERR_LIMIT, Host, Reply, borrow_host, return_host

_GRACE_SECONDS = 0.5  # Beyond the clock, for the pipe.


class BuiltinSeat:
    def __init__(self, spec: str | Preset, conditions: Conditions, seed: int) -> None:
        options = conditions.options_for(spec) if isinstance(spec, Preset) else None
        self._player = make_builtin(spec, options)
        self._player.prepare(conditions.geometry)
        self._dice, self._act_timeout = [seed], conditions.move_seconds
        # A fixed budget replaces the clock, or results would depend on the machine.
        self.on_clock = options is not None and options.iterations is None and options.seconds is None
        self.stderr = ""

    def ask(self, game: Game, overage: float) -> Reply:
        start = perf_counter()
        action = self._player.act(game, self._dice, self._act_timeout, overage)
        return Reply(action, perf_counter() - start)


class HostedSeat:
    def __init__(self, host: Host, pickled_player: bytes, conditions: Conditions, seed: int) -> None:
        self._host, self._act_timeout = host, conditions.move_seconds
        self._started = host.start_episode(pickled_player, seed)
        self.on_clock = True
        self.replies: list[Reply] = []
        self.stderr = ""

    def ask(self, game: Game, overage: float) -> Reply:
        if self._started.cause:
            return self._started
        request = ("act", observe(game, overage), configure(game.geometry, self._act_timeout))
        reply = self._host.ask(request, self._act_timeout + overage + _GRACE_SECONDS)
        self.stderr = (self.stderr + reply.stderr)[:STDERR_LIMIT]
        self.replies.append(reply)
        return reply


Seat: TypeAlias = BuiltinSeat | HostedSeat


@contextmanager
def take_seat(player: PlayerSpec, conditions: Conditions, seed: int) -> Iterator[Seat]:
    if isinstance(player, str | Preset):
        yield BuiltinSeat(player, conditions, seed)
    else:
        host = borrow_host(getattr(player, "path", None))
        try:
            yield HostedSeat(host, cloudpickle.dumps(player), conditions, seed)
        except BaseException:
            host.close()
            raise
        return_host(host)
