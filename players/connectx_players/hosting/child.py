"""The child process in which somebody else's agent runs. host.py gives the protocol."""

import os
import pickle
import queue
import signal
import sys
import threading
from time import perf_counter
from typing import Any, BinaryIO

import cloudpickle

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import derive_seed
from connectx_agent.rules import Game
from connectx_players.files import dedicate_process, describe_fault
from connectx_players.hosting.host import STDERR_LIMIT, Reply
from connectx_players.hosting.lineage import leave_now
from connectx_players.hosting.seeded import seed_libraries
from connectx_players.hosting.streams import captured_output
from connectx_players.records import PlayerChangedError
from connectx_players.toolkit import ToolkitPlayer


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        leave_now()  # The parent is gone. An agent in an endless loop must not outlive it.


def _unpickled(search_path: list[str], pickled: bytes) -> Any:
    sys.path += [folder for folder in search_path if folder not in sys.path]
    return pickle.loads(pickled)


class _Server:
    """Answers the three requests."""

    def start(self, search_path: list[str], pickled: bytes, seed: int, act_timeout: float) -> None:
        """Begin a game. A file is only executed on its first move, as on Kaggle."""
        self._player: ToolkitPlayer = _unpickled(search_path, pickled)
        self._episode = self._player.start_game(act_timeout=act_timeout)
        self._rng = [derive_seed(seed)]
        seed_libraries(seed)

    def move(self, game: Game, overage: float) -> int | str:
        self._episode.overage = overage
        return self._player.choose(game, self._rng, self._episode)

    def call(self, search_path: list[str], pickled: bytes) -> object:
        return _unpickled(search_path, pickled)()

    def reply_to(self, request: str, *arguments: object) -> Reply:
        start = perf_counter()
        with captured_output() as stderr:
            try:
                reply = Reply(getattr(self, request)(*arguments), 0.0)
            except PlayerChangedError as error:
                reply = Reply(None, 0.0, "changed", str(error))
            except Exception as error:
                is_refusal = request == "call" and isinstance(error, ConnectXError)
                reply = Reply(None, 0.0, "error", str(error) if is_refusal else describe_fault(error))
        reply = reply._replace(seconds=perf_counter() - start, stderr=stderr.getvalue()[:STDERR_LIMIT])
        return reply._replace(remarks=self._player.remarks()) if request == "move" else reply


def serve() -> None:
    """Answer the parent's requests until it goes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    dedicate_process()
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):  # Whatever the agent prints or reads must not touch the conversation.
        os.dup2(nowhere, descriptor)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    server = _Server()
    while True:
        cloudpickle.dump(server.reply_to(*inbox.get()), replies)
        replies.flush()


if __name__ == "__main__":
    try:
        serve()
    except SystemExit as leaving:  # At once, since threads and children of the agent's may never end.
        os._exit(leaving.code if isinstance(leaving.code, int) else int(leaving.code is not None))
