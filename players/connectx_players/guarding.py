"""The option `guard`, which overrules a player's mistakes.

The levels, "tactics" and "solver", are in `connectx_agent.play.guard`, since a submission needs them too.
This module puts them around any player, and reports what they did.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self

from connectx_agent.inputs import ConnectXError, require_choice
from connectx_agent.play import FAILED, GUARDS, OVERRULED, guard_move
from connectx_agent.rules import Game, Geometry
from connectx_agent.solver import BOOK_FILE, require_solvable
from connectx_players.files import describe_fault
from connectx_players.player import Episode
from connectx_players.records import PlayerChangedError
from connectx_players.toolkit import NETWORK_DATA, Identity, Program, ToolkitPlayer, Wrapper


class GuardedPlayer(Wrapper, kind="guard"):
    """A player whose moves stand unless they are shown to be mistakes.

    After each move, `remarks()["guard"]` says whether it stood, was overruled, or replaced a crash.
    """

    def __init__(self, player: ToolkitPlayer, level: str) -> None:
        require_choice("guard", level, GUARDS)
        super().__init__(player)
        self._level = level
        self._remarks: dict[str, str] = {}

    def saved(self) -> dict[str, Any]:
        return {"player": self.player, "level": self._level}

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        if self._level == "solver":
            require_solvable(geometry)
        return super().fitted(geometry, **defaults)

    def load(self, episode: Episode) -> None:
        with suppress(Exception, SystemExit):  # It fails again in `choose`, where that is reported.
            self.player.load(episode)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        episode.guarded = True
        ask = partial(self._players_ranking, game, rng, episode)
        action, event, fault = guard_move(self._level, game, ask, episode.act_timeout, episode.overage)
        if isinstance(fault, PlayerChangedError):
            raise fault
        self._remarks["guard"] = f"{event}: {describe_fault(fault)}" if fault else event
        return action

    def _players_ranking(self, game: Game, rng: list[int], episode: Episode) -> Sequence[int | str]:
        ranking = self.player.ranking(game, rng, episode)
        if isinstance(ranking[0], str):
            raise ConnectXError(f"it answered {ranking[0]}")
        return ranking

    def remarks(self) -> dict[str, Any]:
        return self.player.remarks() | self._remarks

    def identity(self) -> Identity:
        summary, fingerprint = self.player.identity()
        if fingerprint:
            fingerprint = f"{fingerprint} {self._level}"
        return Identity([summary, self._level], fingerprint)

    def program(self) -> Program:
        """Return the player's program with the guard around it, and the files that the solver needs."""
        program = self.player.program()
        engine_files = dict(program.engine_files)
        if self._level == "solver":
            engine_files |= dict.fromkeys([f"solver/{BOOK_FILE}", NETWORK_DATA])
        original = program.original
        if original:  # The built file is compared with a guarded player too.
            original = original._replace(player=self.around(original.player))
        return replace(program, guard=self._level, engine_files=engine_files, original=original)


def guard_summary(name: str, events: Mapping[str, int]) -> list[str]:
    """Say in sentences how often the guard stepped in. `events` counts each value of `remarks()["guard"]`."""
    if not events:
        return []
    moves = sum(events.values())
    sentences = [f"The guard overruled {name} in {events.get(OVERRULED, 0):,} of {moves:,} moves."]
    failures = {event: count for event, count in events.items() if event.startswith(FAILED)}
    if failures:
        commonest = max(failures, key=failures.__getitem__).partition(": ")[2]
        count = sum(failures.values())
        sentences.append(f"It stood in {count:,} times for a crash or an illegal answer, such as {commonest}")
    return sentences
