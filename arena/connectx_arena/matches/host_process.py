"""The child process in which somebody else's agent runs. It talks in pickles over its stdin and stdout."""

import io
import os
import pickle
import queue
import random
import reprlib
import signal
import sys
import threading
import traceback
from contextlib import redirect_stderr
from time import perf_counter
from typing import Any, BinaryIO

import numpy as np

from connectx_agent.kaggle import AgentFile, call_agent, load_agent
from connectx_arena.matches.host import STDERR_LIMIT


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)  # The arena is gone. An agent in an endless loop must not outlive it.


def _describe(error: Exception) -> str:
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if "connectx_a" not in frame.filename
    ]
    place = f" (line {frames[-1].lineno} of {os.path.basename(frames[-1].filename)})" if frames else ""  # noqa: PTH119
    return f"{type(error).__name__}: {str(error)[:300]}{place}"


class _Episode:
    def __init__(self, pickled_player: bytes, seed: int) -> None:
        self._pickled_player, self._seed = pickled_player, seed
        self._player: Any = None

    def load(self) -> None:
        """Unpickle off the clock. A file is only executed on its first move, as on Kaggle."""
        self._player = pickle.loads(self._pickled_player)
        random.seed(self._seed)
        np.random.seed(self._seed % 2**32)

    def act(self, observation: Any, configuration: Any) -> int | str:
        """Return the answer if it is a built-in int, and else its description."""
        if isinstance(self._player, AgentFile):
            configuration["__raw_path__"] = self._player.path
            self._player = load_agent(self._player)
        answer = call_agent(self._player, observation, configuration)
        return answer if type(answer) is int else f"{reprlib.repr(answer)} ({type(answer).__name__})"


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
        answer, error, start = None, None, perf_counter()
        with redirect_stderr(io.StringIO()) as stderr:
            try:
                if command == "start":
                    sys.path += [folder for folder in arguments[0] if folder not in sys.path]
                    episode = _Episode(*arguments[1:])
                    episode.load()
                else:
                    answer = episode.act(*arguments)
            except Exception as fault:
                error = _describe(fault)
        pickle.dump((answer, error, perf_counter() - start, stderr.getvalue()[:STDERR_LIMIT]), replies)
        replies.flush()


if __name__ == "__main__":
    serve()
