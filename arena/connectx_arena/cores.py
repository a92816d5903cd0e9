"""The cores of this machine, and threads on them for work that is done in kernels."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import loky
import psutil

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def available_cores() -> int:
    """Count the physical cores that this process may use. Sharing one would slow timed players."""
    return min(int(loky.cpu_count()), psutil.cpu_count(logical=False) or sys.maxsize)


def map_in_threads(
    function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Iterator[_Result]:
    """Yield the results in order. What has not begun is dropped when the caller stops, as on Ctrl-C."""
    if threads == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
