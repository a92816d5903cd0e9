"""The one place that writes users' files."""

import hashlib
import itertools
import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from connectx_agent.inputs import ConnectXError, warn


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
    """Turn the system's errors inside the block into one that names the file."""
    try:
        yield
    except OSError as error:
        raise ConnectXError(f"cannot write {path}: {error.strerror}") from error


def output_path(given: str | os.PathLike[str], usual_name: str) -> Path:
    """Return the file to write. A folder, or a path that ends in a slash, means the usual name inside it."""
    path = Path(given)
    if os.fspath(given).endswith(("/", os.sep)):
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
    return path / usual_name if path.is_dir() else path


def _is_same_file(path: Path, other: str | os.PathLike[str]) -> bool:
    """Say whether two paths lead to one file, which need not exist yet."""
    with suppress(OSError, ValueError):
        return os.path.realpath(other) == os.path.realpath(path) or path.samefile(other)
    return False


def require_writable(path: Path, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Fail now, not after the work, if a file cannot be written or is one of the command's `inputs`."""
    if is_stream(path):
        return
    if any(_is_same_file(path, other) for other in inputs):
        raise ConnectXError(f"{path} is an input or another output of this command; choose another name")
    with writing(path):
        if path.is_dir():
            raise ConnectXError(f"cannot write {path}: it is a folder")
        draft = _draft_beside(path)  # Not by `tempfile`, which on Windows retries for hours when denied.
        draft.touch()
        draft.unlink()


def cache_folder(name: str) -> Path:
    """Return a folder in the user's cache, for what may be lost without harm."""
    import platformdirs  # Most commands need no cache, and start sooner without it.

    folder = platformdirs.user_cache_path("connectx-tsc", appauthor=False) / name
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _receipt(path: Path) -> Path:
    """Return the empty file by which we remember having written a file with the content that it has now."""
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").digest()
    return cache_folder("written") / hashlib.sha256(bytes(path) + digest).hexdigest()


def _is_safe_to_replace(path: Path, data: bytes) -> bool:
    """Say whether nothing of the user's is lost if a file gets this content."""
    if not path.exists() or not path.stat().st_size or path.read_bytes() == data:
        return True
    try:
        _receipt(path).unlink()
    except (OSError, ConnectXError):
        return False
    return True


def _free_name_beside(path: Path) -> Path:
    stem, dot, suffixes = path.name.partition(".")
    names = (path.with_name(f"{stem}.backup-{number}{dot}{suffixes}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def write_atomically(path: Path, content: str | bytes, resumes: bool = False) -> None:
    """Replace a file whole or not at all.

    One that we did not write, or that was edited since, is first moved aside, unless the new content
    `resumes` it.
    """
    require_writable(path)
    data = content.encode() if isinstance(content, str) else content
    if is_stream(path):
        with writing(path), path.open("ab") as stream:
            stream.write(data)
        return
    target = path.resolve()
    draft = _draft_beside(path)
    with writing(path):
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(path, draft)
            if not resumes and not _is_safe_to_replace(target, data):
                backup = target.rename(_free_name_beside(target))
                warn(f"{path} held something that we did not write. That is now {backup.name}")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    if not resumes:
        with suppress(OSError, ConnectXError):  # Without a cache, the next write makes a backup.
            _receipt(target).touch()
