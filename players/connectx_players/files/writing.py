"""The one place that writes users' files."""

import hashlib
import itertools
import os
import shutil
import stat
import tempfile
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
    try:
        yield
    except OSError as error:
        raise ConnectXError(f"cannot write {path}: {error.strerror}") from error


def output_path(given: str | os.PathLike[str], usual_name: str) -> Path:
    """A folder, or a path that ends in a slash, means the usual name inside it."""
    path = Path(given)
    if os.fspath(given).endswith(("/", os.sep)):
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
    return path / usual_name if path.is_dir() else path


def require_writable(path: Path, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Fail now, not after the work, if a file cannot be written or is one of the command's `inputs`."""
    if is_stream(path):
        return
    for other in inputs:
        same = os.path.realpath(other) == os.path.realpath(path) if "\0" not in os.fspath(other) else False
        with suppress(OSError, ValueError):
            same = same or path.samefile(other)
        if same:
            raise ConnectXError(f"{path} is an input or another output of this command; choose another name")
    with writing(path):
        if path.is_dir():
            raise ConnectXError(f"cannot write {path}: it is a folder")
        draft = _draft_beside(path)  # Not by `tempfile`, which on Windows retries for hours when denied.
        draft.touch()
        draft.unlink()


def cache_folder(name: str) -> Path:
    """Get a folder for what may be lost without harm. It is a temporary one if the user has no cache."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    cache = cache or os.path.expanduser("~/.cache")  # noqa: PTH111 - Path's raises where there is no home.
    for parent in (cache, tempfile.gettempdir()):
        with suppress(OSError):
            (folder := Path(parent, "connectx-tsc", name)).mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                break
    return folder


def _receipt(path: Path, content: bytes) -> Path:
    """Get the empty file by which we remember having written this content there."""
    return cache_folder("written") / hashlib.sha256(bytes(path) + content).hexdigest()


def _content_digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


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
    with writing(path):
        if is_stream(path):
            with path.open("ab") as file:
                file.write(data)
            return
        target, draft, backup = path.resolve(), _draft_beside(path), None
        new = hashlib.sha256(data).digest()
        old = _content_digest(target) if not resumes and target.exists() and target.stat().st_size else new
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(path, draft)
            if old != new and not os.path.exists(_receipt(target, old)):  # noqa: PTH110 - it never raises.
                backup = target.rename(_free_name_beside(target))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    if not resumes:
        with suppress(OSError):
            _receipt(target, old).unlink(missing_ok=True)
            _receipt(target, new).touch()
    if backup:
        warn(f"{path} held something that we did not write. That is now {backup.name}")
