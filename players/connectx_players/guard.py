"""The option `guard`, on any player."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from connectx_agent.inputs import ConnectXError, require_choice
from connectx_agent.play import FAILED, GUARDS, OVERRULED, guard_move
from connectx_agent.rules import Game, Geometry
from connectx_agent.solver import BOOK_FILE, require_solvable
from connectx_players.files import describe_fault
from connectx_players.player import NETWORK_DATA, Episode, Identity, Player, Program


class GuardedPlayer(Player):
    """`events` counts its moves by what the guard did."""

    def __init__(self, player: Player, level: str) -> None:
        require_choice("guard", level, GUARDS)
        self._player, self._level = player, level
        self.name, self.notes, self.files = player.name, player.notes, player.files
        self.allowance, self.may_keep_state = player.allowance, player.may_keep_state
        self.runs_users_code, self.changes_with_releases = (
            player.runs_users_code,
            player.changes_with_releases,
        )
        self.threads = player.threads
        self.events: Counter[str] = Counter()
        self._last: dict[str, Any] = {}

    def _around(self, player: Player) -> Self:
        guarded = type(self)(player, self._level)
        guarded.name = self.name
        return guarded

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        if self._level == "solver":
            require_solvable(geometry)
        fitted = self._around(self._player.fitted(geometry, **defaults))
        fitted.events = self.events
        return fitted

    def in_host(self) -> Player:
        return self._around(self._player.in_host())

    def other_readings(self) -> dict[str, Player]:
        return self._player.other_readings()

    def prepare(self, geometry: Geometry) -> None:
        self._player.prepare(geometry)

    def start_game(self, **conditions: Any) -> Episode:
        return self._player.start_game(**conditions)

    def load(self, episode: Episode) -> None:
        with suppress(Exception, SystemExit):  # It fails again in `choose`, where that is reported.
            self._player.load(episode)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        episode.guarded = True
        ask = partial(self._wishes, game, rng, episode)
        action, event, fault = guard_move(self._level, game, ask, episode.act_timeout, episode.overage)
        self.events[event] += 1
        self._last = {"guard": f"{event}: {describe_fault(fault)}" if fault else event}
        return action

    def _wishes(self, game: Game, rng: list[int], episode: Episode) -> Sequence[int | str]:
        wishes = self._player.ranking(game, rng, episode)
        if isinstance(wishes[0], str):
            raise ConnectXError(f"it answered {wishes[0]}")
        return wishes

    def remarks(self) -> dict[str, Any]:
        return self._player.remarks() | self._last

    def identity(self, ignored: Path) -> Identity:
        summary, mark = self._player.identity(ignored)
        return Identity([summary, self._level], mark and f"{mark} {self._level}")

    def program(self) -> Program:
        program = self._player.program()
        book = dict.fromkeys([f"solver/{BOOK_FILE}", NETWORK_DATA] if self._level == "solver" else [])
        original = program.original and program.original._replace(
            player=self._around(program.original.player)
        )
        return replace(
            program, guard=self._level, engine_files={**program.engine_files, **book}, original=original
        )


def guard_summary(name: str, events: Mapping[str, int]) -> list[str]:
    """Put the counts of the remark "guard" into sentences."""
    if not events:
        return []
    failures = {
        event.partition(": ")[2]: count for event, count in events.items() if event.startswith(FAILED)
    }
    overruled = (
        f"The guard overruled {name} in {events.get(OVERRULED, 0):,} of {sum(events.values()):,} moves."
    )
    if not failures:
        return [overruled]
    commonest = max(failures, key=lambda cause: failures[cause])
    return [
        overruled,
        f"It stood in {sum(failures.values()):,} times for a crash or an illegal answer, such as {commonest}",
    ]
