"""The one place that reads and writes users' files."""

import codecs
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from connectx_agent.inputs.errors import ConnectXError

MAX_FILE_BYTES = 100_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """Tell the encoding from a byte-order mark, or from the zero bytes of ASCII in unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 2 and head[:2].count(0) == 1:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return None


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise ConnectXError(f"cannot read {path}: {error.strerror}") from error
    if too_large or len(data) > limit:
        raise ConnectXError(f"{path} is larger than the limit of {limit // 1_000_000} MB")
    return data


def decode_text(data: bytes, name: object, unmarked: str = "utf-8") -> str:
    """Decode a file however it was saved, with "\\n" for every line ending."""
    encoding = marked_encoding(data) or unmarked
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if error.end == len(data) and ("truncated" in error.reason or "end of data" in error.reason):
            raise ConnectXError(f"{name} is cut short in the middle of a character") from error
        line = data.count(b"\n", 0, error.start) + 1
        raise ConnectXError(
            f"{name} is not {encoding.upper()} text (line {line}); save it as UTF-8"
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode_text(read_bytes(path, limit), path)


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
