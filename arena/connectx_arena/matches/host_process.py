"""The child process in which somebody else's agent runs. It talks in pickles over its stdin and stdout."""

import io
import os
import pickle
import queue
import random
import signal
import sys
import threading
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from time import perf_counter
from typing import Any, BinaryIO

import numpy as np

from connectx_agent.kaggle import (
    AgentFile,
    AgentFunction,
    AgentSurroundings,
    FileEpisode,
    call_agent,
    describe_fault,
    kaggle_action,
)
from connectx_agent.players import SavedModel
from connectx_arena.matches.host import STDERR_LIMIT
from connectx_arena.matches.processes import leave_now
from connectx_envs.models import load_policy


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        leave_now()  # The arena is gone. An agent in an endless loop must not outlive it.


_surroundings_of = cache(AgentSurroundings)


def _start_episode(pickled_player: bytes, seed: int) -> AgentFunction:
    """Unpickle off the clock. A file is only executed on its first move, as on Kaggle."""
    player: AgentFunction | AgentFile | SavedModel = pickle.loads(pickled_player)
    player = load_policy(player) if isinstance(player, SavedModel) else player
    random.seed(seed)
    np.random.seed(seed % 2**32)
    return FileEpisode(_surroundings_of(player)) if isinstance(player, AgentFile) else player


def _act(player: AgentFunction, observation: Any, configuration: Any) -> int | str:
    answer = call_agent(player, observation, configuration)
    if answer is None:
        print("connectx: the agent returned None, which Kaggle plays as action 0", file=sys.stderr)
    return kaggle_action(answer)


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):  # Whatever the agent prints or reads must not touch the conversation.
        os.dup2(nowhere, descriptor)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    player: Any = None
    while True:
        command, *arguments = inbox.get()
        answer, error, start = None, None, perf_counter()
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as stderr:
            try:
                if command == "start":
                    sys.path += [folder for folder in arguments[0] if folder not in sys.path]
                    player = _start_episode(*arguments[1:])
                else:
                    answer = _act(player, *arguments)
            except Exception as fault:
                error = describe_fault(fault)
        seconds, remarks = perf_counter() - start, getattr(player, "remarks", None)
        pickle.dump((answer, error, seconds, stderr.getvalue()[:STDERR_LIMIT], remarks), replies)
        replies.flush()


if __name__ == "__main__":
    try:
        serve()
    except SystemExit as leaving:  # At once, since threads and children of the agent's may never end.
        os._exit(leaving.code if isinstance(leaving.code, int) else int(leaving.code is not None))
