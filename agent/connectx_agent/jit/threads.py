"""Running kernels side by side. They let go of the interpreter, so threads really share the work."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

MAX_THREADS = 256
_Result = TypeVar("_Result")


@cache
def _thread_pool(process_id: int) -> ThreadPoolExecutor:
    """Return a process's pool. A forked child has none of its parent's threads, so it gets its own."""
    return ThreadPoolExecutor(MAX_THREADS)


def side_by_side(calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """Make all calls at once, the first in this thread, and return their results.

    None is still at work afterwards, not even after Ctrl-C.
    """
    others = [_thread_pool(os.getpid()).submit(call) for call in calls[1:]]
    try:
        return [calls[0](), *(other.result() for other in others)]
    except BaseException:
        wait(others)
        raise
