"""Doing many jobs at once: in threads, in local processes, or on a Dask cluster."""

from connectx_arena.workers.cores import available_cores, map_in_threads
from connectx_arena.workers.pools import MAX_WORKERS, Pool, local_pool, open_pool
