"""The child process in which somebody else's agent runs. host.py gives the protocol."""

import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from time import perf_counter
from typing import Any, BinaryIO

import cloudpickle

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import derive_seed
from connectx_agent.rules import Game
from connectx_players.files import describe_fault
from connectx_players.hosting.host import STDERR_LIMIT, Reply
from connectx_players.hosting.lineage import leave_now
from connectx_players.hosting.seeded import seed_libraries
from connectx_players.hosting.streams import captured_output
from connectx_players.player import Player


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        leave_now()  # The parent is gone. An agent in an endless loop must not outlive it.


def _unpickled(search_path: list[str], pickled: bytes) -> Any:
    sys.path += [folder for folder in search_path if folder not in sys.path]
    return pickle.loads(pickled)


def _start_game(search_path: list[str], pickled: bytes, seed: int, act_timeout: float) -> Callable[..., Any]:
    """This is off the clock. A file is only executed on its first move, as on Kaggle."""
    player: Player = _unpickled(search_path, pickled).in_host()
    episode, rng = player.start_game(act_timeout=act_timeout), [derive_seed(seed)]
    seed_libraries(seed)

    def move(game: Game, overage: float, remarks: dict[str, Any]) -> int | str:
        episode.overage = overage
        try:
            return player.choose(game, rng, episode)
        finally:
            remarks.update(player.remarks())

    return move


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):  # Whatever the agent prints or reads must not touch the conversation.
        os.dup2(nowhere, descriptor)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    while True:
        command, *arguments = inbox.get()
        answer, error, remarks, start = None, "", dict[str, Any](), perf_counter()
        with captured_output() as stderr:
            try:
                if command == "start":
                    move = _start_game(*arguments)
                elif command == "call":
                    answer = _unpickled(*arguments)()
                else:
                    answer = move(*arguments, remarks)
            except Exception as fault:
                is_refusal = command == "call" and isinstance(fault, ConnectXError)
                error = str(fault) if is_refusal else describe_fault(fault)
        printed = stderr.getvalue()[:STDERR_LIMIT]
        cloudpickle.dump(
            Reply(answer, perf_counter() - start, error and "error", error, printed, remarks), replies
        )
        replies.flush()


if __name__ == "__main__":
    try:
        serve()
    except SystemExit as leaving:  # At once, since threads and children of the agent's may never end.
        os._exit(leaving.code if isinstance(leaving.code, int) else int(leaving.code is not None))
