"""Where games run: in this process, in local processes, or on a Dask cluster."""

import itertools
import logging
import os
import pickle
import signal
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import loky

from connectx_agent.inputs import ConnectXError
from connectx_arena.cores import available_cores
from connectx_players.files import describe_fault
from connectx_players.hosting import (
    POLL_SECONDS,
    close_idle_hosts,
    kill_lineage,
    leave_with,
    new_lineage,
)
from connectx_players.pickling import pickled, unsendable

_CONNECT_SECONDS = 10
_MAX_WINDOWS_WORKERS = 60  # It can wait for no more at once.


class Pool(NamedTuple):
    submit: Callable[..., "Future[Any]"]
    window: int  # How many jobs to keep submitted.
    is_remote: bool = False  # Then each player takes all its files along.

    def _submit(self, function: Callable[[Any], Any], job: Any) -> "Future[Any]":
        """A job that a worker's own machinery failed to unpickle would end that worker, and hide why."""
        if self.submit is _run_now:
            return _run_now(function, job)
        return self.submit(_run_pickled, function, pickled(job, self.is_remote))

    def map(self, function: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        """Yield results as they come. A job is only taken from `jobs` once there is room for it."""
        waiting = iter(jobs)
        running: set[Future[Any]] = set()
        while True:
            running |= {
                self._submit(function, job) for job in itertools.islice(waiting, self.window - len(running))
            }
            if not running:
                return
            # Windows does not let Ctrl-C into a wait without end.
            finished, running = wait(running, POLL_SECONDS, FIRST_COMPLETED)
            for future in finished:
                try:
                    yield future.result()
                except CancelledError as error:
                    raise ConnectXError("the connection to the workers was lost") from error


def _run_now(function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
    future: Future[Any] = Future()
    future.set_result(function(*arguments))
    return future


def _run_pickled(function: Callable[[Any], Any], job: bytes) -> Any:
    try:
        arrived = pickle.loads(job)
    except Exception as error:
        raise unsendable("a player", describe_fault(error)) from None
    return function(arrived)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    leave_with(parent)


@contextmanager
def local_pool(workers: int, keep_warm: bool = False) -> Iterator[Pool]:
    """Workers take seconds to start, so `keep_warm` leaves them waiting a little for the next match."""
    if workers == 1:
        try:
            yield Pool(_run_now, 1)
        finally:
            close_idle_hosts()
        return
    token, lineage = new_lineage()
    # There is one warm executor, and a match in another thread might shut it down.
    keep_warm = keep_warm and threading.current_thread() is threading.main_thread()
    workers = min(workers, _MAX_WINDOWS_WORKERS) if os.name == "nt" else workers
    # Workers are killed, and so cannot clear up after their hosts.
    temporary = tempfile.TemporaryDirectory(prefix="cx", ignore_cleanup_errors=True)
    variables = lineage | {"TMPDIR": temporary.name}
    start = loky.get_reusable_executor if keep_warm else partial(loky.ProcessPoolExecutor, env=variables)
    executor = start(workers, initializer=_start_worker, initargs=(os.getpid(),))
    unfinished: set[Future[Any]] = set()

    def submit(*call: Any) -> "Future[Any]":
        future: Future[Any] = executor.submit(*call)
        unfinished.add(future)
        future.add_done_callback(unfinished.discard)
        return future

    try:
        yield Pool(submit, 2 * workers)
    except loky.BrokenProcessPool as error:
        raise ConnectXError("a worker process was killed, perhaps for lack of memory") from error
    finally:
        if not keep_warm or not all(future.done() for future in list(unfinished)):
            executor.shutdown(kill_workers=True)
            kill_lineage(token)
        temporary.cleanup()


def _timed_slots(threads: dict[str, int], cores: dict[str, int]) -> dict[str, int]:
    """Get the games that each worker may play at once without overfilling its machine."""
    busy: Counter[str] = Counter()
    slots = {}
    for worker, count in threads.items():
        machine = worker.rpartition(":")[0]
        if (free := min(count, cores[worker] - busy[machine])) > 0:
            slots[worker] = free
            busy[machine] += free
    return slots


@contextmanager
def cluster_pool(address: str, timed: bool) -> Iterator[Pool]:
    """Dask itself reruns the games of a worker that dies."""
    try:
        import distributed
    except ImportError as error:
        raise ConnectXError(
            'a cluster needs the `cluster` extra: pip install ".[cluster]" in the clone'
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectXError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
            cores = client.run(available_cores)
        except TimeoutError as error:
            raise ConnectXError(f"the Dask scheduler at {address} has no workers") from error
        except ImportError as error:
            raise ConnectXError("connectx-tsc must be installed on every Dask worker") from error
        threads = {worker: count for worker, count in client.nthreads().items() if worker in cores}
        slots = (
            _timed_slots(threads, cores) if timed else {name: 2 * count for name, count in threads.items()}
        )
        executor = client.get_executor(pure=False, workers=list(slots), allow_other_workers=True)
        try:
            yield Pool(executor.submit, sum(slots.values()), is_remote=True)
        except distributed.KilledWorker as error:
            raise ConnectXError("a game kept killing its Dask worker, perhaps for lack of memory") from error
        finally:
            executor.shutdown(wait=False)
            if client.status == "running":
                client.run(close_idle_hosts, on_error="ignore")
