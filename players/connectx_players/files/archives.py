"""Archives and compressed files. They are told by their content, and unpacked in memory within a limit."""

import gzip
import io
import re
import stat
import tarfile
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

from connectx_agent.inputs import ConnectXError
from connectx_players.files.writing import writing

MAX_UNPACKED_BYTES = 200_000_000
_MAX_MEMBERS = 10_000
_GZIP_START = b"\x1f\x8b"
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_ADDED_BY_MACOS = re.compile(r"(^|/)(\._|__MACOSX/)")


class Executable(bytes):
    """The content of a file that has its run bit set."""


def is_packed(data: bytes) -> bool:
    """Say whether a file's content is that of a .zip, a .tar or a .gz."""
    return data.startswith((_GZIP_START, *_ZIP_STARTS)) or _is_tar(data)


def _is_tar(data: bytes) -> bool:
    return data[257:262] == b"ustar" and 0 in data[:100]


def _require_within_limits(sizes: Sequence[int], name: object, limit: int) -> None:
    if len(sizes) > _MAX_MEMBERS:
        raise ConnectXError(f"{name} holds more than the limit of {_MAX_MEMBERS:,} files")
    if sum(sizes) > limit:
        raise ConnectXError(f"{name} unpacks to more than the limit of {limit // 1_000_000} MB")


def _with_mode(content: bytes, mode: int) -> bytes:
    return Executable(content) if mode & stat.S_IXUSR else content


def _read_zip(data: bytes, name: object, limit: int) -> dict[str, bytes]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [member for member in archive.infolist() if not member.is_dir()]
    _require_within_limits([member.file_size for member in members], name, limit)
    contents = {}
    for member in members:
        content = archive.open(member).read(member.file_size + 1)  # The stated size may be a lie.
        contents[member.filename] = _with_mode(content, member.external_attr >> 16)
    return contents


def _read_tar(data: bytes, name: object, limit: int) -> dict[str, bytes]:
    archive = tarfile.TarFile(fileobj=io.BytesIO(data))
    members = [member for member in archive if not member.isdir()]
    _require_within_limits([member.size for member in members], name, limit)
    contents = {}
    for member in members:
        file = archive.extractfile(member) if member.isfile() else None
        if file is None:
            raise ConnectXError(f"{name} holds {member.name!r}, which is a link or a device and not a file")
        contents[member.name] = _with_mode(file.read(), member.mode)
    return contents


def _relative_path(member: str, name: object) -> str:
    path = PurePosixPath(member.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or not path.parts or ":" in path.parts[0]:
        raise ConnectXError(f"{name} holds {member!r}, which would land outside its folder")
    return path.as_posix()


def unpack(data: bytes, name: object, limit: int = MAX_UNPACKED_BYTES) -> dict[str, bytes]:
    """Return the files of a .zip, .tar or .tar.gz by their relative paths. That of a plain .gz is ""."""
    try:
        if data.startswith(_GZIP_START):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
            _require_within_limits([len(data)], name, limit)
            if not _is_tar(data):
                return {"": data}
        read = _read_tar if _is_tar(data) else _read_zip
        contents = read(data, name, limit)
    except ConnectXError:
        raise
    except Exception as error:  # Each method of compression has errors of its own.
        raise ConnectXError(f"{name} is a damaged archive: {error}") from error
    return {
        _relative_path(member, name): content
        for member, content in contents.items()
        if not _ADDED_BY_MACOS.search(member)
    }


def pack(contents: Mapping[str, bytes]) -> bytes:
    """Return a .tar.gz. It holds no dates or owners, so the same files always give the same bytes."""
    buffer = io.BytesIO()
    with tarfile.TarFile(fileobj=buffer, mode="w") as archive:
        for name, content in sorted(contents.items()):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            member.mode = 0o755 if isinstance(content, Executable) else 0o644
            archive.addfile(member, io.BytesIO(content))
    return gzip.compress(buffer.getvalue(), 6, mtime=0)


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write files into a folder. Their relative paths must be safe, as those from `unpack` are."""
    for name, content in contents.items():
        path = folder / name
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            if isinstance(content, Executable):
                path.chmod(0o755)
