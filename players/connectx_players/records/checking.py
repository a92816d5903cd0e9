"""Stopping a run in which a player reads a file that has changed since the player was made."""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Self

from connectx_agent.inputs import ConnectXError
from connectx_players.files import FileAccesses, is_users_file, watched_files

_CLOCK_TICK_SECONDS = 0.02  # The clock that stamps files lags by up to this much.


class PlayerChangedError(ConnectXError):
    """A player is no longer the one that was made. That ends the run, and is no forfeit."""


def settled_time() -> int:
    """Return a time in nanoseconds that lies before the stamp of any file that is saved after this call."""
    now = time.time_ns()
    time.sleep(_CLOCK_TICK_SECONDS)
    return now


@lru_cache(maxsize=1024)
def _digest(path: str, *stamps: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class FileCheck:
    """Compares the files that a player reads with what is known of them. Those that it writes are its own.

    Args:
        folders: Where the player lies.
        since: When it was made. A file without a digest must be older.
        digests: Those of the files in its record, by their real paths.
        is_complete: Whether it may read no other files than those.
        ignored: The real paths of files that may change.
    """

    def __init__(
        self,
        folders: tuple[str, ...],
        since: int,
        digests: Mapping[str, str],
        is_complete: bool = False,
        ignored: Iterable[str] = (),
    ) -> None:
        self._folders = folders
        self._since = since
        self._digests = digests
        self._is_complete = is_complete
        self._own = set(ignored)

    @classmethod
    def of_files(cls, paths: Iterable[Path]) -> Self:
        """Make a check that these files stay as they are now."""
        real_paths = [os.path.realpath(path) for path in paths if path.is_file()]
        return cls((), settled_time(), {path: _digest(path, time.time_ns()) for path in real_paths})

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Check the files that are read inside the block. A change explains any other error there."""
        try:
            with watched_files() as accesses:
                yield
        finally:
            self._check(accesses)

    def _check(self, accesses: FileAccesses) -> None:
        self._own.update(map(os.path.realpath, accesses.written))
        for path in accesses.read:
            if is_users_file(path, self._folders):
                if accesses.started_a_program and self._is_newer(path):  # A compiler may have made it.
                    self._own.add(os.path.realpath(path))
                self._require_unchanged(os.path.realpath(path))

    def require_all_unchanged(self) -> None:
        """Check all files of the record, since compiled code may read them unseen."""
        for path in self._digests:
            self._require_unchanged(path)

    def _is_newer(self, path: str) -> bool:
        status = Path(path).stat()
        return any(
            self._since < stamp <= time.time_ns() for stamp in (status.st_mtime_ns, status.st_ctime_ns)
        )

    def _require_unchanged(self, path: str) -> None:
        """Refuse to go on if the file at a real path is not as it was."""
        if path in self._own:
            return
        if not os.path.isfile(path):
            has_changed = True
        elif path in self._digests:
            status = Path(path).stat()
            has_changed = self._digests[path] != _digest(path, status.st_mtime_ns, status.st_ctime_ns)
        else:
            has_changed = self._is_newer(path)
        if has_changed:
            raise PlayerChangedError(
                f"{path} has changed since its player was made, so two versions would be mixed. Start again. "
                "If the player writes that file itself, give it one worker"
            )
        if self._is_complete and path not in self._digests:
            raise PlayerChangedError(
                f"the player reads {path}, which is not among its recorded files. If it should be, name it "
                f"in the player's options, as in include={Path(path).name}"
            )
