"""Reading other people's agent files."""

import io
import tokenize
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError, decode_text, marked_encoding, read_bytes, warn


class AgentFile(NamedTuple):
    """The source travels with the path, so that a worker on another machine needs no copy of the file."""

    path: str
    source: str
    archive: str | None = None  # From which the file's folder was unpacked, and can be again.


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


def read_agent_file(path: Path, name: object = None) -> AgentFile:
    name = name or path
    source, unfit = decode_source(read_bytes(path), name)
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
