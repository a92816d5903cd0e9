"""Where games and other jobs run: in this process, in local processes, or on a Dask cluster.

`open_pool` chooses among them, and gives a `Pool`. Its functions and jobs may be closures and hold players.
"""

import itertools
import logging
import os
import pickle
import signal
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import loky

from connectx_agent.inputs import ConnectXError
from connectx_arena.aliases import Counts
from connectx_arena.workers.cores import Job, Output, available_cores
from connectx_players.files import describe_fault
from connectx_players.hosting import (
    POLL_SECONDS,
    close_idle_hosts,
    cores_needed,
    kill_lineage,
    leave_with,
    new_lineage,
)
from connectx_players.pickling import pickled, unsendable
from connectx_players.toolkit import ToolkitPlayer

MAX_WORKERS = 256
_MAX_WINDOWS_WORKERS = 60  # Windows can wait for no more processes at once.
_CONNECT_SECONDS = 10
_BUNDLE_SECONDS = 0.1  # Sending a bundle and setting up its players takes a few milliseconds.
_LARGEST_BUNDLE = 256


@dataclass
class Pool:
    """Workers for jobs.

    Attributes:
        executor: What runs the jobs. Without one, they run in this process.
        window: How many jobs to keep submitted.
        is_remote: Whether they go to other machines, so that each player must take all its files along.
        unfinished: The jobs of all calls of `map` that have not ended. If any is left, the workers are
            killed.
    """

    executor: Executor | None = None
    window: int = 1
    is_remote: bool = False
    unfinished: set[Future[Any]] = field(default_factory=set)

    @property
    def workers(self) -> int:
        """About how many jobs run at a time."""
        return max(1, self.window // 2)

    def map(
        self, function: Callable[[Job], Output], jobs: Iterable[Job], may_be_quick: bool = False
    ) -> Iterator[Output]:
        """Yield the outputs as they come. A job is only taken from `jobs` once there is room for it.

        If jobs `may_be_quick`, as games may, they are sent in bundles, which grow while they take little
        time. A worker leaves the rest of a bundle once its time is up, so slow jobs still go one by one.
        """
        if not self.executor:
            yield from map(function, jobs)
            return
        waiting = iter(jobs)
        left_over: list[Job] = []
        running: dict[Future[Any], list[Job]] = {}
        size = 1
        while True:
            while len(running) < self.window:
                bundle, left_over = left_over[:size], left_over[size:]
                bundle += itertools.islice(waiting, size - len(bundle))
                if not bundle:
                    break
                future = self.executor.submit(_run_bundle, pickled((function, bundle), self.is_remote))
                running[future] = bundle
                self.unfinished.add(future)
            if not running:
                return
            # Windows does not let Ctrl-C into a wait without end.
            finished, _ = wait(running, POLL_SECONDS, FIRST_COMPLETED)
            self.unfinished -= finished
            for future in finished:
                outputs, had_time_left = _result_of(future)
                left_over += running.pop(future)[len(outputs) :]
                size = len(outputs)
                if may_be_quick and had_time_left:
                    size = min(2 * size, _LARGEST_BUNDLE)
                yield from outputs

    def map_in_order(self, function: Callable[[Job], Output], jobs: Iterable[Job]) -> Iterator[Output]:
        """Yield the outputs in the order of their jobs."""
        early = {}
        due = 0
        for number, output in self.map(lambda job: (job[0], function(job[1])), enumerate(jobs)):
            early[number] = output
            while due in early:
                yield early.pop(due)
                due += 1


def _result_of(future: Future[tuple[list[Output], bool]]) -> tuple[list[Output], bool]:
    try:
        return future.result()
    except CancelledError as error:
        raise ConnectXError("the connection to the workers was lost") from error


def _run_bundle(task: bytes) -> tuple[list[Any], bool]:
    """Run pickled jobs until their time is up. Return the outputs, and whether any time was left."""
    try:
        function, jobs = pickle.loads(task)
    except Exception as error:  # Left to a worker's own machinery, this would end it and hide why.
        raise unsendable("a player", describe_fault(error)) from None
    end = perf_counter() + _BUNDLE_SECONDS
    outputs = []
    for job in jobs:
        outputs.append(function(job))
        if perf_counter() > end:
            return outputs, False
    return outputs, True


def open_pool(
    players: Sequence[ToolkitPlayer], workers: int | None, scheduler: str | None, jobs: int = MAX_WORKERS
) -> AbstractContextManager[Pool]:
    """Return a pool for so many `jobs` with these players, in which no timed player shares a core."""
    own_cores = cores_needed(players)  # For one game. It is 0 if no player goes by a clock.
    if scheduler:
        return _cluster_pool(scheduler, is_timed=own_cores > 0)
    workers = min(workers or available_cores(), jobs)
    if own_cores:
        workers = min(workers, available_cores() // own_cores)
    # A warm worker would keep the child processes with users' modules, which may have been edited since.
    return local_pool(workers, keep_warm=not any(player.runs_users_code for player in players))


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    leave_with(parent)


@contextmanager
def local_pool(workers: int, keep_warm: bool = False) -> Iterator[Pool]:
    """Yield a pool of processes, or for one worker this process.

    Processes take seconds to start, so `keep_warm` leaves them waiting a little for the next pool.
    """
    if workers <= 1:
        try:
            yield Pool()
        finally:
            close_idle_hosts()
        return
    if os.name == "nt":
        workers = min(workers, _MAX_WINDOWS_WORKERS)
    # Workers are killed, and so cannot clear up after the users' code that they start. So we mark their
    # descendants by a variable of the environment, and own their temporary folder. Warm workers run no such
    # code.
    token, lineage = new_lineage()
    with tempfile.TemporaryDirectory(prefix="cx", ignore_cleanup_errors=True) as temporary:
        start = {"initializer": _start_worker, "initargs": (os.getpid(),)}
        # There is one warm executor, and a match in another thread might shut it down.
        keep_warm &= threading.current_thread() is threading.main_thread()
        if keep_warm:
            executor = loky.get_reusable_executor(workers, **start)
        else:
            executor = loky.ProcessPoolExecutor(workers, env=lineage | {"TMPDIR": temporary}, **start)
        pool = Pool(executor, 2 * workers)
        try:
            yield pool
        except loky.BrokenProcessPool as error:
            raise ConnectXError("a worker process was killed, perhaps for lack of memory") from error
        finally:
            if not keep_warm or not all(future.done() for future in pool.unfinished):
                executor.shutdown(kill_workers=True)
                kill_lineage(token)


def _timed_slots(threads: Counts, cores: Counts) -> Counts:
    """Return the games that each Dask worker may play at once without overfilling its machine."""
    busy: Counter[str] = Counter()
    slots = {}
    for worker, count in threads.items():
        machine = worker.rpartition(":")[0]
        free = min(count, cores[worker] - busy[machine])
        if free > 0:
            slots[worker] = free
            busy[machine] += free
    return slots


@contextmanager
def _cluster_pool(address: str, is_timed: bool) -> Iterator[Pool]:
    """Yield a pool of a Dask cluster's workers. Dask itself reruns the jobs of a worker that dies."""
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
        slots = _timed_slots(threads, cores) if is_timed else threads
        jobs_a_slot = 1 if is_timed else 2
        executor = client.get_executor(pure=False, workers=list(slots), allow_other_workers=True)
        try:
            yield Pool(executor, jobs_a_slot * sum(slots.values()), is_remote=True)
        except distributed.KilledWorker as error:
            raise ConnectXError("a game kept killing its Dask worker, perhaps for lack of memory") from error
        finally:
            executor.shutdown(wait=False)
            if client.status == "running":
                client.run(close_idle_hosts, on_error="ignore")
