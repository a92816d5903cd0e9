"""Starting, asking and killing a host, which is the child process in which a user's code runs.

The protocol is pickles over the child's stdin and stdout. There are three requests, and a `Reply` to each:

    "start", search path, pickled Player, seed, seconds a move      begins a game
    "move", Game, overage                                           asks for a move in it
    "call", search path, pickled function                           does any other work there
"""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

import psutil

from connectx_agent.inputs import ConnectXError
from connectx_agent.play import ACT_TIMEOUT, OVERAGE
from connectx_agent.rules import Game
from connectx_players.hosting.lineage import PROCESS_ERRORS, kill_lineage, new_lineage
from connectx_players.pickling import pickled, unsendable
from connectx_players.player import Player
from connectx_players.records import PlayerChangedError

STDERR_LIMIT = 2_000
POLL_SECONDS = 0.1
DEFAULT_MEMORY = 6_000  # Megabytes for a host and all that it starts.
_GRACE_SECONDS = 0.5  # Beyond the clock, for the pipe.
_Kept = TypeVar("_Kept")
_START_SECONDS = 300.0  # Unpickling a function may import a large library.


class Reply(NamedTuple):
    """An answer, or the `cause` of a failure: "error", "timeout", "exit", or "changed" for an edited file."""

    answer: Any  # To a move, an int, or a str that describes an answer which was no built-in int.
    seconds: float
    cause: str | None = None
    detail: str = ""
    stderr: str = ""
    remarks: Mapping[str, Any] = {}  # What the player tells of its move, such as that a guard stepped in.

    def result(self) -> Any:
        """Return the answer to a call, or raise what went wrong."""
        if self.cause:
            raise ConnectXError(self.detail)
        return self.answer


@lru_cache(maxsize=16)
def _made_once(make: Callable[..., Any], *arguments: Hashable) -> Any:
    return make(*arguments)


def kept(make: Callable[..., _Kept], *arguments: Hashable) -> _Kept:
    """Make something once in this process, so that it lasts from one game to the next."""
    made: _Kept = _made_once(make, *arguments)
    return made


def forget_what_is_kept() -> None:
    _made_once.cache_clear()


class Host:
    """A child process for one user's code.

    Args:
        key: What it is kept under between games.
        search_path: What is added to its `sys.path`, by default all of ours.
        folder: Its working directory, by default ours.
        environment: Variables to set there.
    """

    def __init__(
        self,
        key: object = None,
        search_path: list[str] | None = None,
        folder: str | None = None,
        environment: dict[str, str] | None = None,
    ) -> None:
        self.key = key
        self.environment = environment
        # A host is killed, and so cannot clear up after itself. The name is short, as sockets need.
        self.temporary = tempfile.TemporaryDirectory(prefix="cx", ignore_cleanup_errors=True)
        self._search_path = sys.path if search_path is None else search_path
        self._memory = DEFAULT_MEMORY
        self._token, lineage = new_lineage()
        # A seat has one core, and PyTorch would otherwise spin on all of them.
        variables = {"OMP_NUM_THREADS": "1", **os.environ, "TMPDIR": self.temporary.name}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "connectx_players.hosting.child"],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=variables | lineage | (environment or {}),
        )
        self._inbox: queue.SimpleQueue[Reply | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as replies, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._inbox.put(pickle.load(replies))
        self._inbox.put(None)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def start_game(
        self, player: Player, seed: int, act_timeout: float = ACT_TIMEOUT, memory: int = DEFAULT_MEMORY
    ) -> None:
        """Send a player, and begin a game. This is off the clock."""
        self._act_timeout = act_timeout
        self._memory = memory
        request = "start", self._search_path, pickled(player), seed, act_timeout
        reply = self._exchange(request, _START_SECONDS)
        if reply.cause:
            raise unsendable(player.name, reply.detail)

    def ask(self, game: Game, overage: float = OVERAGE) -> Reply:
        """Ask for a move. Raise if one of the player's files has changed, since that must end the run."""
        reply = self._exchange(("move", game, overage), self._act_timeout + overage + _GRACE_SECONDS)
        if reply.cause == "changed":
            raise PlayerChangedError(reply.detail)
        return reply

    def call(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        patience: float = _START_SECONDS,
        on_wait: Callable[[], None] | None = None,
    ) -> Reply:
        """Call a function in the host. `patience` is in seconds, and `on_wait` is called while it runs."""
        request = "call", self._search_path, pickled(partial(function, *arguments))
        return self._exchange(request, patience, on_wait)

    def _check_memory(self, with_children: bool) -> None:
        """Raise MemoryError if the host is over its limit.

        Listing its children takes a millisecond or more, so only slow moves are checked `with_children`.
        """
        with suppress(*PROCESS_ERRORS):
            own = psutil.Process(self._process.pid)
            family = [own, *own.children(recursive=True)] if with_children else [own]
            if sum(process.memory_info().rss for process in family) > self._memory * 1e6:
                raise MemoryError

    def _exchange(
        self, request: tuple[Any, ...], patience: float, on_wait: Callable[[], None] | None = None
    ) -> Reply:
        """Send a request and wait for the reply. A host that takes too much time or memory is killed."""
        assert self._process.stdin
        start = perf_counter()
        with suppress(OSError, ValueError):  # If it has died, the listener says so.
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        try:
            message = self._wait(start + patience, on_wait)
            self._check_memory(with_children=False)
        except MemoryError:
            self.close()
            detail = f"took more than its {self._memory:,} MB of memory; the option memory raises that"
            return Reply(None, perf_counter() - start, "error", detail)
        except queue.Empty:
            self.close()
            return Reply(None, perf_counter() - start, "timeout", f"no answer after {patience:.1f} s")
        if message is None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2)
            self.close()
            return Reply(None, perf_counter() - start, "exit", f"exited with code {self._process.returncode}")
        return message

    def _wait(self, deadline: float, on_wait: Callable[[], None] | None) -> Reply | None:
        """Wait for a reply, or return None if the host has ended.

        It wakes now and then: a forked child may keep a dead host's pipe open, and Windows defers Ctrl-C.
        """
        while (left := deadline - perf_counter()) > POLL_SECONDS:
            was_alive = self.alive
            with suppress(queue.Empty):
                return self._inbox.get(timeout=POLL_SECONDS)
            if not was_alive:
                return None
            self._check_memory(with_children=True)
            if on_wait:
                on_wait()
        return self._inbox.get(timeout=max(left, 0))

    def close(self) -> None:
        assert self._process.stdin
        kill_lineage(self._token, self._process.pid if self.alive else None)
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()
        self.temporary.cleanup()


# Hosts are kept between games, so that an agent imports and compiles once, as it does on Kaggle.
_idle_hosts: list[Host] = []
_MOST_IDLE_HOSTS = 8  # A league may have dozens of players.
_idle_lock = threading.Lock()


@contextmanager
def borrowed_host(key: object) -> Iterator[Host]:
    """Yield an idle host with this key, or a new one. It is kept afterwards, unless the block has raised."""
    with _idle_lock:
        host = next((host for host in _idle_hosts if host.key == key and host.alive), None)
        _idle_hosts[:] = [other for other in _idle_hosts if other is not host]
    host = host or Host(key)
    try:
        yield host
    except BaseException:
        host.close()
        raise
    if not host.alive:
        host.close()
        return
    with _idle_lock:
        _idle_hosts.append(host)
        if len(_idle_hosts) > _MOST_IDLE_HOSTS:
            _idle_hosts.pop(0).close()


def close_idle_hosts() -> None:
    with _idle_lock:
        while _idle_hosts:
            _idle_hosts.pop().close()
