"""Keeping a second run away from the file of a first."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from connectx_agent.inputs import ConnectXError


@contextmanager
def sole_writer(path: Path, job: str) -> Iterator[None]:
    """Lock a file for the block, or refuse if another `job` has it. The lock ends with its process.

    The lock is a file of its own, since an atomic write replaces `path`.
    """
    import filelock  # It is slow to import, and most commands lock nothing.

    target = path.resolve()
    marker = target.with_name(f".{target.name}.lock")
    lock = filelock.FileLock(marker, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ConnectXError(f"another {job} is writing to {path}") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, and there filelock removes it.
            marker.unlink()
        lock.release()
