"""Proving that a built file plays as its original does, on seeded games, or saying why we cannot."""

import itertools
import math
import random
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, Geometry, position_text
from connectx_players.code import process_state
from connectx_players.files import describe_fault
from connectx_players.hosting import Host, Reply, Seeded, captured_output, sample_games
from connectx_players.player import Original, Player

_GAMES, _SECONDS = 10, 10.0  # No further move is begun after that long.
_PATIENCE = 30.0  # For one move, with its loading.
_RETRIES = 6
_READS_A_CLOCK = re.compile(r"\b(time|perf_counter|monotonic|process_time|now)(_ns)?\(")


class _Side:
    """One of the two players, in a host of its own unless it only exists in this process."""

    def __init__(self, player: Player, hosted: bool, stack: ExitStack, clean: bool = False) -> None:
        self._player, self._host = Seeded(player), None
        if hosted:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            host = Host(
                search_path=[] if clean else [str(Path(each).resolve()) for each in sys.path], folder=scratch
            )
            self._host = stack.enter_context(closing(host))
        else:  # The user's own generators go on where they were.
            stack.callback(random.setstate, random.getstate())
            stack.callback(np.random.set_state, np.random.get_state())

    def start_game(self, seed: int = 0) -> None:
        self._episode = self._player.start_game()
        if self._host:
            self._host.start_game(self._player, seed)

    def ask(self, game: Game) -> Reply:
        if self._host:
            return self._host.ask(game, _PATIENCE)
        try:
            with process_state, captured_output():
                return Reply(self._player.choose(game, [], self._episode), 0.0)
        except Exception as error:
            return Reply(None, 0.0, "error", describe_fault(error))


def _turns(geometry: Geometry, reloads: bool) -> Iterator[tuple[Game, bool]]:
    """Yield each position, and whether the players start afresh for it."""
    for number, turns in enumerate(itertools.islice(sample_games(geometry), _GAMES)):
        yield from ((game, not index and (reloads or not number)) for index, game in enumerate(turns))


def _varies(
    original: Original, sides: Sequence[_Side], geometry: Geometry, answers: list[Any], game: Game
) -> bool:
    """Say whether either player answers otherwise when it is asked again, or the original when run again."""
    if (
        any(len({side.ask(game).answer for _ in range(_RETRIES)}) > 1 for side in sides)
        and not original.doubts
    ):
        return True
    for seed in (1, 2) if original.hosted else ():
        with ExitStack() as stack:
            again = _Side(original.player, True, stack)
            for (position, fresh), answer in zip(_turns(geometry, original.reloads), answers, strict=False):
                if fresh:
                    again.start_game(seed)
                if again.ask(position).answer != answer:
                    return True
    return False


def _deed(reply: Reply) -> str:
    if reply.cause:
        return f"fails ({reply.detail})"
    return f"plays column {reply.answer + 1}" if isinstance(reply.answer, int) else f"answers {reply.answer}"


def _compared(original: Original, built: Player, geometry: Geometry, timed: bool) -> tuple[bool, str]:
    answers: list[Any] = []
    with ExitStack() as stack:
        sides = _Side(original.player, original.hosted, stack), _Side(built, True, stack, clean=True)
        deadline = math.inf
        for game, fresh in _turns(geometry, original.reloads):
            for side in sides if fresh else ():
                side.start_game()
            theirs = sides[0].ask(game)
            if theirs.cause:
                trouble = "is too slow" if theirs.cause == "timeout" else "cannot run here"
                return False, f"{original.called} {trouble} ({theirs.detail})"
            ours = sides[1].ask(game)
            answers.append(theirs.answer)
            if ours.answer != theirs.answer:
                if not ours.cause and (timed or _varies(original, sides, geometry, answers, game)):
                    return (
                        False,
                        f"{original.called} "
                        + ("goes by a clock" if timed else "does not repeat its own moves"),
                    )
                place = f"after the moves {position_text(game)}" if game.ply else "on the empty board"
                raise ConnectXError(
                    " ".join(
                        [
                            f"{place} the built file {_deed(ours)}, but {original.called} {_deed(theirs)}.",
                            "Nothing was written.",
                            *original.doubts,
                        ]
                    )
                )
            deadline = min(deadline, perf_counter() + _SECONDS)
            if perf_counter() > deadline:
                break
    text = f"The file plays as {original.called} does on {len(answers):,} of {len(answers):,} positions."
    if skipped := theirs.remarks.get("skipped"):
        for failure, doubt in itertools.product(skipped, original.doubts):
            if doubt.lower().startswith(f"{failure.partition(':')[0]} "):
                return False, f"it fails here, in {failure}"
        text += f" {len(skipped)} of its statements fail here and were passed over, first {skipped[0]}."
    return True, text


def compare(
    original: Original | None, built: Player, geometry: Geometry, sources: Iterable[str]
) -> tuple[bool, str]:
    """Say whether the file is proved, and how. Raise at the first position where it differs."""
    proved, text = False, "only with a seed and iterations does a preset repeat its moves"
    if original:
        proved, text = _compared(original, built, geometry, any(map(_READS_A_CLOCK.search, sources)))
    if proved:
        return True, text
    if original and original.doubts:
        raise ConnectXError(
            f"{' '.join(original.doubts)} We cannot show that to be harmless, since {text}. Delete the cell"
        )
    return False, f"The file could not be proved to play like its original: {text}."
