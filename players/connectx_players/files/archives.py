"""Compressed files and archives, told by their content and unpacked in memory within a limit."""

import gzip
import io
import itertools
import lzma
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import PurePosixPath
from typing import Any, TypeAlias

from connectx_agent.inputs import ConnectXError

MAX_UNPACKED_BYTES = 200_000_000
_MAX_MEMBERS = 10_000
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_Member: TypeAlias = tuple[str, int, Callable[[], bytes]]


class Executable(bytes):
    """The content of a file that has its run bit set."""


def with_mode(content: bytes, mode: int) -> bytes:
    return Executable(content) if mode & stat.S_IXUSR else content


def is_packed(data: bytes) -> bool:
    return data.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")) or _is_tar(data)


def _is_tar(data: bytes) -> bool:
    return data[257:262] == b"ustar" and 0 in data[:100]


def _too_large(name: object, limit: int) -> ConnectXError:
    return ConnectXError(f"{name} unpacks to more than the limit of {limit // 1_000_000} MB")


def _zip_members(data: bytes) -> Iterator[_Member]:
    archive = zipfile.ZipFile(io.BytesIO(data))

    def read(info: zipfile.ZipInfo) -> bytes:
        content = archive.open(info).read(info.file_size + 1)  # The stated size may be a lie.
        return with_mode(content, info.external_attr >> 16)

    for info in archive.infolist():
        if not info.is_dir():
            yield info.filename, info.file_size, partial(read, info)


def _tar_members(data: bytes, name: object) -> Iterator[_Member]:
    archive: Any = tarfile.TarFile(fileobj=io.BytesIO(data))

    def read(info: tarfile.TarInfo) -> bytes:
        return with_mode(archive.extractfile(info).read(), info.mode)

    for info in archive:
        if info.isfile():
            yield info.name, info.size, partial(read, info)
        elif not info.isdir():
            raise ConnectXError(f"{name} holds {info.name!r}, which is a link or a device and not a file")


def _inside(member: str, name: object) -> str:
    path = PurePosixPath(member.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or not path.parts or ":" in path.parts[0]:
        raise ConnectXError(f"{name} holds {member!r}, which would land outside its folder")
    return path.as_posix()


def unpack(data: bytes, name: object, limit: int = MAX_UNPACKED_BYTES) -> dict[str, bytes]:
    """Get the files of a .zip, .tar or .tar.gz by their relative paths. That of a plain .gz is ""."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
            if len(data) > limit:
                raise _too_large(name, limit)
            if not _is_tar(data):
                return {"": data}
        listing = _tar_members(data, name) if _is_tar(data) else _zip_members(data)
        members = list(itertools.islice(listing, _MAX_MEMBERS + 1))
        if len(members) > _MAX_MEMBERS:
            raise ConnectXError(f"{name} holds more than the limit of {_MAX_MEMBERS:,} files")
        if sum(size for _, size, _ in members) > limit:
            raise _too_large(name, limit)
        # macOS adds a twin for every file.
        return {
            _inside(path, name): read()
            for path, _, read in members
            if not re.search(r"(^|/)(\._|__MACOSX/)", path)
        }
    except ConnectXError:
        raise
    except _DAMAGE as error:
        raise ConnectXError(f"{name} is a damaged archive: {error}") from error


def pack(contents: Mapping[str, bytes]) -> bytes:
    """Write a .tar.gz. It holds no dates or owners, so the same files always give the same bytes."""
    with tarfile.TarFile(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name in sorted(contents):
            info = tarfile.TarInfo(name)
            info.size, info.mode = (
                len(contents[name]),
                0o755 if isinstance(contents[name], Executable) else 0o644,
            )
            archive.addfile(info, io.BytesIO(contents[name]))
    return gzip.compress(buffer.getvalue(), 6, mtime=0)
