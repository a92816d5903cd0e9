"""The opponent behind the served board. It thinks in a host, so that it can be stopped at any moment."""

import io
import math
import threading
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game
from connectx_players.hosting import Answer, Host, Limits, PlayerSession
from connectx_players.player import Episode
from connectx_players.toolkit import ToolkitPlayer, Wrapper


class Opponent:
    """A player that is read again after it has failed, and when its files have changed."""

    def __init__(self, read: Callable[[], ToolkitPlayer]) -> None:
        self._read = read
        self._player = read()
        self._read_at: list[int] | None = self._file_times()  # None after a failure.
        self._host: Host | None = None
        self._thinking = threading.Lock()
        self.name = self._player.name

    def _file_times(self) -> list[int]:
        return [file.stat().st_mtime_ns for file in self._player.files() if file.exists()]

    def ask(self, game: Game, on_wait: Callable[[], None]) -> Answer:
        """Ask for a move. `on_wait` is called while the player thinks, and stops it by raising."""
        with self._thinking:
            if self._read_at != self._file_times():
                self.close()
                self._player = self._read()
                self._read_at = self._file_times()
            try:
                if not self._host:
                    self._host = Host()
                    self._host.call(_begin_session, self._player).result()
                # The session keeps the clock.
                reply = self._host.call(_ask_session, game, patience=math.inf, on_wait=on_wait)
            except ConnectXError:
                self.close()
                raise
            answer: Answer = Answer(-1, 0.0, reply.cause, reply.detail) if reply.cause else reply.answer
            if answer.failure:
                self._read_at = None
            return answer

    def close(self) -> None:
        if self._host:
            self._host.close()
        self._host = None


class _WithPrints(Wrapper):
    """A player whose remarks on a move have what it `printed`."""

    printed = ""

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        output = io.StringIO()
        try:
            with redirect_stdout(output), redirect_stderr(output):
                return self.player.choose(game, rng, episode)
        finally:
            self.printed = output.getvalue()

    def remarks(self) -> dict[str, object]:
        return self.player.remarks() | {"printed": self.printed}


_session: PlayerSession  # In the host, as are the two functions below.


def _begin_session(player: ToolkitPlayer) -> None:
    global _session
    _session = PlayerSession(_WithPrints(player) if player.runs_users_code else player, Limits())


def _ask_session(game: Game) -> Answer:
    return _session.ask(game)
