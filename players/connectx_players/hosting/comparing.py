"""Telling by observation whether two players play alike, and whether one repeats its own moves."""

import itertools
import math
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, Geometry, position_text
from connectx_players.hosting.host import Host, forget_what_is_kept
from connectx_players.hosting.sample_games import sample_games
from connectx_players.hosting.seats import Answer, Limits, Seat
from connectx_players.hosting.seeded import Seeded, seeded_for_now
from connectx_players.hosting.streams import captured_output, process_state
from connectx_players.toolkit import Original, ToolkitPlayer

_GAMES = 10
_SECONDS = 10.0  # No further move is begun after that long.
_LIMITS = Limits(overage=30.0)  # For one move, with its loading.
_TRIES = 100  # What happens in one game of ten shows in this many, but for one time in 38,000.
_LEAST_TRIES = 4
_TRYING_SECONDS = 20.0
_FRESH_HOSTS = (2, 6, 10, 14)  # The tries that get a new process, with other addresses and hashes.


class Proof(NamedTuple):
    """What a comparison has shown. If both crashed, `crash` says how, and `crashed_in` where."""

    is_proved: bool
    sentence: str
    crash: str = ""
    crashed_in: Game | None = None


class _Asked(NamedTuple):
    """A position that the original was asked, whether a game began with it, and what it gave."""

    game: Game
    is_first: bool
    given: object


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


def _ask_quietly(seat: Seat, game: Game) -> Answer:
    """Ask for a move, and drop what a player in this process prints."""
    with process_state, captured_output():
        return seat.ask(game)


def _new_host(stack: ExitStack, like: Host | None = None, is_on_kaggle: bool = False) -> Host:
    """Start a host in the user's own setting, or with neither their working directory nor their modules."""
    environment = like.environment if like else None
    users_path = [str(Path(entry).resolve()) for entry in sys.path]
    if not is_on_kaggle:
        return stack.enter_context(closing(Host(None, users_path, None, environment)))
    elsewhere = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    return stack.enter_context(closing(Host(None, [], elsewhere, environment)))


def _turns(geometry: Geometry, reloads: bool) -> Iterator[tuple[Game, bool]]:
    """Yield each position, and whether the players start afresh for it."""
    for number, turns in enumerate(itertools.islice(sample_games(geometry), _GAMES)):
        for game in turns:
            yield game, game is turns[0] and (reloads or number == 0)


def _varies(original: Original, host: Host | None, asked: list[_Asked]) -> bool:
    """Say whether the original differs from itself, when it is asked again what it was `asked`."""
    if not original.reloads:  # A live function cannot begin again, so it just goes on.
        asked = [asked[-1]._replace(is_first=True)]

    def repeats(number: int, is_slowed: bool) -> bool:
        with ExitStack() as stack:
            this_host = host
            if original.reloads and number in _FRESH_HOSTS:
                this_host = _new_host(stack)
            elif original.reloads and host:
                host.call(forget_what_is_kept)
            for game, is_first, given in asked:
                if is_first:
                    seat = Seat(Seeded(original.player, is_slowed), _LIMITS, 0, this_host)
                if _ask_quietly(seat, game).given != given:
                    return False
        return True

    return differs_from_itself(repeats)


def _deed(answer: Answer) -> str:
    if answer.is_missing:
        return f"fails ({answer.detail})"
    return f"plays column {answer.given + 1}" if isinstance(answer.given, int) else f"answers {answer.given}"


def _unproved(reason: str) -> str:
    return f"The file could not be proved to play like its original: {reason}."


def compare(
    original: Original,
    built: ToolkitPlayer,
    geometry: Geometry,
    seconds: float = _SECONDS,
    host: Host | None = None,
) -> Proof:
    """Play both on seeded games, the original in its own `host` if it has one.

    A difference raises, unless the original is then seen to differ from itself.
    """
    asked: list[_Asked] = []
    with ExitStack() as stack:
        stack.enter_context(seeded_for_now(0))  # The user's own generators go on where they were.
        builts_host = _new_host(stack, host, is_on_kaggle=True)
        if original.hosted and not host:
            host = _new_host(stack)
        deadline = math.inf
        for game, is_first in _turns(geometry, original.reloads):
            if is_first:
                theirs = Seat(Seeded(original.player), _LIMITS, 0, host)
                ours = Seat(Seeded(built), _LIMITS, 0, builts_host)
            expected = _ask_quietly(theirs, game)
            if expected.cause == "timeout":
                return Proof(False, _unproved(f"{original.called} is too slow ({expected.detail})"))
            answer = ours.ask(game)
            if expected.is_missing:  # A bundle may mend what fails, such as a late import.
                reason = f"{original.called} cannot run here ({expected.detail})"
                return Proof(False, _unproved(reason), expected.detail, game if answer.is_missing else None)
            asked.append(_Asked(game, is_first, expected.given))
            if answer.given != expected.given:
                if not answer.is_missing and _varies(original, host, asked):
                    return Proof(False, _unproved(f"{original.called} does not repeat its own moves"))
                place = f"after the moves {position_text(game)}" if game.ply else "on the empty board"
                raise ConnectXError(
                    f"{place} the built file {_deed(answer)}, but {original.called} {_deed(expected)}"
                )
            deadline = min(deadline, perf_counter() + seconds)
            if perf_counter() > deadline:
                break
    count = len(asked)
    return Proof(True, f"The file plays as {original.called} does on {count:,} of {count:,} positions.")
