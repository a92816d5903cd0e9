"""The arena's side of a host process: start it, ask it, and give up on it."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from time import perf_counter
from typing import Any, NamedTuple

from connectx_arena.matches.processes import kill_lineage, new_lineage

STDERR_LIMIT = 2_000
POLL_SECONDS = 0.25
_START_SECONDS = 300.0  # Unpickling a function may import a large library.


class Reply(NamedTuple):
    answer: int | str | None  # A str describes an answer that was no built-in int.
    seconds: float
    cause: str | None = None
    detail: str = ""
    stderr: str = ""
    remarks: dict[str, Any] | None = None  # What the agent has to tell, if it is one of ours.


class Host:
    def __init__(self, key: object = None, search_path: list[str] | None = None) -> None:
        self.key, self._search_path = key, sys.path if search_path is None else search_path
        command = [sys.executable, "-P", "-m", "connectx_arena.matches.host_process"]
        # A seat has one core, and PyTorch would otherwise spin on all of them.
        self._token, lineage = new_lineage()
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OMP_NUM_THREADS": "1", **os.environ, **lineage},
        )
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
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

    def start_episode(self, pickled_player: bytes, seed: int) -> Reply:
        return self.ask(("start", self._search_path, pickled_player, seed), _START_SECONDS)

    def ask(self, request: tuple[Any, ...], patience: float) -> Reply:
        assert self._process.stdin
        start = perf_counter()
        with suppress(OSError, ValueError):  # If it has died, the listener says so.
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        try:
            message = self._wait(start + patience)
        except queue.Empty:
            self.close()
            return Reply(None, perf_counter() - start, "timeout", f"no answer after {patience:.1f} s")
        if message is None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2)
            self.close()
            return Reply(None, perf_counter() - start, "exit", f"exited with code {self._process.returncode}")
        answer, error, seconds, stderr, remarks = message
        return Reply(answer, seconds, "error" if error else None, error or "", stderr, remarks)

    def _wait(self, deadline: float) -> Any:
        """Wake now and then: a forked child may keep a dead host's pipe open, and Windows defers Ctrl-C."""
        while (left := deadline - perf_counter()) > POLL_SECONDS:
            was_alive = self.alive
            with suppress(queue.Empty):
                return self._inbox.get(timeout=POLL_SECONDS)
            if not was_alive:
                return None
        return self._inbox.get(timeout=max(left, 0))

    def close(self) -> None:
        assert self._process.stdin
        kill_lineage(self._token, self._process.pid if self.alive else None)
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()


# Hosts are kept between games, so that an agent imports and compiles once, as it does on Kaggle.
_idle_hosts: list[Host] = []
_idle_lock = threading.Lock()


def borrow_host(key: object) -> Host:
    with _idle_lock:
        for host in _idle_hosts:
            if host.key == key and host.alive:
                _idle_hosts.remove(host)
                return host
    return Host(key)


def return_host(host: Host) -> None:
    if host.alive:
        with _idle_lock:
            _idle_hosts.append(host)
    else:
        host.close()


def close_idle_hosts() -> None:
    with _idle_lock:
        while _idle_hosts:
            _idle_hosts.pop().close()
