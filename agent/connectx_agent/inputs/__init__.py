"""What users hand in: checks of single values, files read and written safely, and the error for bad input."""

from connectx_agent.inputs.errors import ConnectXError
from connectx_agent.inputs.files import (
    decode_text,
    marked_encoding,
    read_bytes,
    read_text,
    require_writable,
    write_atomically,
)
from connectx_agent.inputs.values import (
    finite_number,
    non_negative_number,
    positive_number,
    require_choice,
    whole_number,
)

__all__ = [
    "ConnectXError",
    "decode_text",
    "finite_number",
    "marked_encoding",
    "non_negative_number",
    "positive_number",
    "read_bytes",
    "read_text",
    "require_choice",
    "require_writable",
    "whole_number",
    "write_atomically",
]
