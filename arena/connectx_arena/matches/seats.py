"""A player for the length of one game. Our own run in place, and users' code in a host process."""

import copy
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from time import perf_counter

from connectx_agent.rules import Game
from connectx_arena.matches.fixtures import Conditions
from connectx_players.hosting import STDERR_LIMIT, Host, Reply, borrowed_host
from connectx_players.player import Allowance, Player


class Seat:
    def __init__(self, player: Player, conditions: Conditions, seed: int, host: Host | None = None) -> None:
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
def take_seat(player: Player, conditions: Conditions, seed: int) -> Iterator[Seat]:
    with borrowed_host(player.name) if player.runs_users_code else nullcontext() as host:
        yield Seat(player, conditions, seed, host)
