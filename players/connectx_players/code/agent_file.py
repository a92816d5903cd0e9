"""Reading other people's agent files."""

import atexit
import io
import os
import shutil
import tempfile
import tokenize
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError, warn
from connectx_players.code.constants import Constants
from connectx_players.files import Executable, decode_text, marked_encoding, unpack, writing


class AgentFile(NamedTuple):
    """The source travels with the path, so that a worker on another machine needs no copy of the file."""

    path: str
    source: str
    archive: bytes | None = None  # From which its folder was unpacked, and can be again in another process.
    roots: tuple[str, ...] = ()  # Folders above its own, from which it imports.
    constants: Constants = ()  # For its modules. The source has them already.


def decode_source(data: bytes, name: object) -> tuple[str, str | None]:
    """Get a file's source, and how it was saved if Kaggle, which reads plain UTF-8 only, cannot load it."""
    if encoding := marked_encoding(data):
        return decode_text(data, name), "UTF-8 with a BOM" if encoding == "utf-8-sig" else encoding.upper()
    with suppress(ConnectXError):
        return decode_text(data, name), None
    encoding = "utf-8"
    with suppress(SyntaxError):
        encoding = tokenize.detect_encoding(io.BytesIO(data).readline)[0]
    encoding = "cp1252" if encoding == "utf-8" else encoding
    try:
        return decode_text(data, name, encoding), encoding
    except (LookupError, UnicodeError) as error:
        raise ConnectXError(f"{name} declares {encoding}, which is no encoding of text") from error


def agent_file_from(data: bytes, path: Path, name: object) -> AgentFile:
    source, unfit = decode_source(data, name)
    if not source.strip():
        raise ConnectXError(f"{name} is empty")
    if "\0" in source:
        raise ConnectXError(f"{name} is not a Python file")
    if unfit:
        warn(
            f"{name} is saved as {unfit}. It plays here, but its upload to Kaggle will fail with ERROR; "
            "save it as plain UTF-8"
        )
    return AgentFile(str(path.resolve()), source)


def temporary_folder(contents: Mapping[str, bytes]) -> Path:
    """Write files, whose relative paths must be safe, into a folder that goes with this process."""
    folder = Path(tempfile.mkdtemp(prefix="connectx-")).resolve()
    atexit.register(_remove, folder, os.getpid())
    for name, content in contents.items():
        with writing(Path(name)):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
            if isinstance(content, Executable):
                (folder / name).chmod(0o755)
    return folder


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # Not in a forked child.
        shutil.rmtree(folder, ignore_errors=True)


def unpacked_again(file: AgentFile) -> AgentFile:
    if file.archive is None:
        return file
    contents = unpack(file.archive, file.path)
    name = max((name for name in contents if Path(file.path).as_posix().endswith(f"/{name}")), key=len)
    return file._replace(path=str(temporary_folder(contents) / name))
