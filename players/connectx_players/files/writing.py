"""The one place that writes users' files."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from connectx_agent.inputs import ConnectXError


def is_stream(path: Path) -> bool:
    """Say whether a path is a FIFO, a device or an open descriptor, which is never replaced."""
    if path.as_posix().startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return True
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def _draft_beside(path: Path) -> Path:
    return path.resolve().with_name(f".connectx-{os.urandom(8).hex()}.tmp")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ConnectXError(f"cannot write {path}: {error.strerror}") from error


def require_writable(path: Path) -> None:
    """Fail now, not after the work, if a file cannot be written."""
    with writing(path):
        if path.is_dir():
            raise ConnectXError(f"cannot write {path}: it is a folder")
        if not is_stream(path):
            draft = _draft_beside(path)  # Not by `tempfile`, which on Windows retries for hours when denied.
            draft.touch()
            draft.unlink()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file whole or not at all."""
    require_writable(path)
    data = content.encode() if isinstance(content, str) else content
    with writing(path):
        if is_stream(path):
            with path.open("ab") as file:
                file.write(data)
            return
        draft = _draft_beside(path)
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(path, draft)
            draft.replace(path.resolve())
        finally:
            draft.unlink(missing_ok=True)
