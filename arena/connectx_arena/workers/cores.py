"""The cores of this machine, and threads on them for work that is done in kernels."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import loky
import psutil

Job = TypeVar("Job")
Output = TypeVar("Output")


def available_cores() -> int:
    """Count the physical cores that this process may use. Sharing one would slow timed players."""
    return min(int(loky.cpu_count()), psutil.cpu_count(logical=False) or sys.maxsize)


def map_in_threads(function: Callable[[Job], Output], jobs: Iterable[Job], threads: int) -> Iterator[Output]:
    """Yield the outputs in order. What has not begun is dropped when the caller stops, as on Ctrl-C."""
    if threads == 1:
        yield from map(function, jobs)
        return
    executor = ThreadPoolExecutor(threads)
    try:
        yield from executor.map(function, jobs)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
