"""Reading text however it was saved."""

import codecs
from pathlib import Path

from connectx_agent.inputs import MAX_FILE_BYTES, ConnectXError, read_bytes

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
