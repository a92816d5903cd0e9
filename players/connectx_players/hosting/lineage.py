"""Ending processes with all that they have started, in the same way on every system.

A process whose parent has gone is nobody's descendant any more. So each one that we start gets a token in its
environment, which its children inherit.
"""

import os
import threading
import time
from contextlib import suppress

import psutil

_LINEAGE = "CONNECTX_LINEAGE"
# On macOS, psutil can raise SystemError when it reads another process.
PROCESS_ERRORS = (psutil.Error, OSError, SystemError)


def new_lineage() -> tuple[str, dict[str, str]]:
    """Get a token, and the variable to add to the environment of a new process."""
    token = os.urandom(8).hex()
    return token, {_LINEAGE: f"{os.environ.get(_LINEAGE, '')} {token}"}


def kill_lineage(token: str, root: int | None = None) -> None:
    """Kill every other process with the token, and the descendants of `root`, which may have dropped it."""
    doomed = []
    with suppress(*PROCESS_ERRORS):
        doomed += psutil.Process(root).children(recursive=True) if root else []
    with suppress(*PROCESS_ERRORS):
        for process in psutil.process_iter():
            with suppress(*PROCESS_ERRORS):
                if process.pid != os.getpid() and token in process.environ().get(_LINEAGE, ""):
                    doomed.append(process)
    for process in doomed:
        with suppress(*PROCESS_ERRORS):
            process.kill()


def leave_now() -> None:
    """End this process, which was given a token or none, and all that it has started."""
    kill_lineage(os.environ.get(_LINEAGE, "nobody").split()[-1], os.getpid())
    os._exit(1)


def leave_with(parent: int) -> None:
    """End this process when another one ends, however that happens."""

    def watch() -> None:
        process = None
        while True:
            try:
                process = process or psutil.Process(parent)
                if not process.is_running() or process.status() == psutil.STATUS_ZOMBIE:
                    break
            except psutil.NoSuchProcess:
                break
            except PROCESS_ERRORS:
                pass  # It could not be read this time.
            time.sleep(0.5)
        os._exit(1)  # Its hosts then lose their pipe, and end what they have started.

    threading.Thread(target=watch, daemon=True).start()
