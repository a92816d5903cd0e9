"""What users hand in: checks of single values, files read and written safely, and the error for bad input."""

from connectx_agent.inputs.archives import MAX_UNPACKED_BYTES, is_packed, pack, unpack
from connectx_agent.inputs.errors import ConnectXError, warn
from connectx_agent.inputs.files import (
    MAX_FILE_BYTES,
    decode_text,
    is_stream,
    marked_encoding,
    read_bytes,
    read_text,
    require_writable,
    write_atomically,
    writing,
)
from connectx_agent.inputs.values import (
    finite_number,
    made_whole,
    non_negative_number,
    positive_number,
    require_choice,
    whole_number,
)

__all__ = [
    "MAX_FILE_BYTES",
    "MAX_UNPACKED_BYTES",
    "ConnectXError",
    "decode_text",
    "finite_number",
    "is_packed",
    "is_stream",
    "made_whole",
    "marked_encoding",
    "non_negative_number",
    "pack",
    "positive_number",
    "read_bytes",
    "read_text",
    "require_choice",
    "require_writable",
    "unpack",
    "warn",
    "whole_number",
    "write_atomically",
    "writing",
]
