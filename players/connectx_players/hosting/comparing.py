"""Telling by observation whether two players play alike, and whether one repeats its own moves."""

import itertools
import math
import random
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, Geometry, position_text
from connectx_players.files import describe_fault
from connectx_players.hosting.host import Host, Reply, kept_in_host
from connectx_players.hosting.sample_games import sample_games
from connectx_players.hosting.seeded import Seeded
from connectx_players.hosting.streams import captured_output, process_state
from connectx_players.player import Original, Player

_GAMES, _SECONDS = 10, 10.0  # No further move is begun after that long.
_PATIENCE = 30.0  # For one move, with its loading.
# What happens in one game of ten shows in this many tries, but for one time in 38,000.
_TRIES, _LEAST_TRIES, _TRYING_SECONDS = 100, 4, 20.0
_FRESH_HOSTS = (2, 6, 10, 14)  # The tries that get a new process, with other addresses and hashes.


class Verdict(NamedTuple):
    is_proved: bool
    sentence: str


def differs_from_itself(repeats: Callable[[int, bool], bool]) -> bool:
    """Try a player again and again. `repeats` gets the try's number, and whether to slow the player down.

    Slowing it shows one that goes by the clock, even on a machine so steady that it would repeat itself.
    """
    deadline = perf_counter() + _TRYING_SECONDS
    for number in range(_TRIES):
        if not repeats(number, number in (1, 3)):
            return True
        if number >= _LEAST_TRIES - 1 and perf_counter() > deadline:
            break
    return False


class _Side:
    """One of the two players, in a host unless it only exists in this process."""

    def __init__(self, player: Player, host: Host | None) -> None:
        self._player, self.host = player, host

    def start_game(self, is_slowed: bool = False) -> None:
        self._seeded = Seeded(self._player, is_slowed)
        if self.host:
            self.host.start_game(self._seeded, 0)
        else:
            self._episode = self._seeded.start_game()

    def ask(self, game: Game) -> Reply:
        if self.host:
            return self.host.ask(game, _PATIENCE)
        try:
            with process_state, captured_output():
                return Reply(self._seeded.choose(game, [], self._episode), 0.0)
        except Exception as error:
            return Reply(None, 0.0, "error", describe_fault(error))


def _new_host(stack: ExitStack, search_path: list[str], environment: dict[str, str] | None = None) -> Host:
    scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    return stack.enter_context(closing(Host(None, search_path, scratch, environment)))


def _forget_modules() -> None:
    kept_in_host.cache_clear()


def _users_path() -> list[str]:
    return [str(Path(each).resolve()) for each in sys.path]


def _turns(geometry: Geometry, reloads: bool) -> Iterator[tuple[Game, bool]]:
    """Yield each position, and whether the players start afresh for it."""
    for number, turns in enumerate(itertools.islice(sample_games(geometry), _GAMES)):
        yield from ((game, not index and (reloads or not number)) for index, game in enumerate(turns))


def _varies(original: Original, side: _Side, asked: list[tuple[Game, bool, Reply]]) -> bool:
    """Ask the original again what it was `asked`. A live function cannot begin again, so it just goes on."""

    def repeats(number: int, is_slowed: bool) -> bool:
        with ExitStack() as stack:
            again = side
            if original.reloads and number in _FRESH_HOSTS:
                again = _Side(original.player, _new_host(stack, _users_path()))
            elif original.reloads and side.host:
                side.host.call(_forget_modules)
            for index, (game, is_fresh, reply) in enumerate(asked if original.reloads else asked[-1:]):
                if is_fresh or not index:
                    again.start_game(is_slowed)
                if again.ask(game).answer != reply.answer:
                    return False
        return True

    return differs_from_itself(repeats)


def _deed(reply: Reply) -> str:
    if reply.cause:
        return f"fails ({reply.detail})"
    return f"plays column {reply.answer + 1}" if isinstance(reply.answer, int) else f"answers {reply.answer}"


def _unproved(reason: str) -> Verdict:
    return Verdict(False, f"The file could not be proved to play like its original: {reason}.")


def compare(
    original: Original, built: Player, geometry: Geometry, seconds: float = _SECONDS, host: Host | None = None
) -> Verdict:
    """Play both on seeded games, the original in its own `host` if it has one.

    A difference raises, unless the original is then seen to differ from itself.
    """
    asked: list[tuple[Game, bool, Reply]] = []
    with ExitStack() as stack:
        if not original.hosted:  # The user's own generators go on where they were.
            stack.callback(random.setstate, random.getstate())
            stack.callback(np.random.set_state, np.random.get_state())
        ours = _Side(
            built, _new_host(stack, _users_path() if host else [], host.environment if host else None)
        )
        theirs = _Side(
            original.player, host or (_new_host(stack, _users_path()) if original.hosted else None)
        )
        deadline = math.inf
        for game, is_fresh in _turns(geometry, original.reloads):
            for side in (theirs, ours) if is_fresh else ():
                side.start_game()
            if (expected := theirs.ask(game)).cause:
                trouble = "is too slow" if expected.cause == "timeout" else "cannot run here"
                return _unproved(f"{original.called} {trouble} ({expected.detail})")
            asked.append((game, is_fresh, expected))
            if (reply := ours.ask(game)).answer != expected.answer:
                if not reply.cause and _varies(original, theirs, asked):
                    return _unproved(f"{original.called} does not repeat its own moves")
                place = f"after the moves {position_text(game)}" if game.ply else "on the empty board"
                raise ConnectXError(
                    f"{place} the built file {_deed(reply)}, but {original.called} "
                    f"{_deed(expected)}. Nothing was written."
                )
            deadline = min(deadline, perf_counter() + seconds)
            if perf_counter() > deadline:
                break
    return Verdict(
        True, f"The file plays as {original.called} does on {len(asked):,} of {len(asked):,} positions."
    )
