"""Reading a text file as editors and shells save it."""

import json
from pathlib import Path

from connectx_agent.inputs import MAX_FILE_BYTES, ConnectXError, read_bytes


def decode_text(data: bytes, name: object) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with "\\n" for every line ending."""
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConnectXError(
            f"{name} is not {encoding.upper()} text (line {line}: {error.reason}); save it as UTF-8"
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """Read a text file of at most `limit` bytes."""
    return decode_text(read_bytes(path, limit), path)
