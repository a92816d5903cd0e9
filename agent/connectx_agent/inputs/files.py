"""Reading a user's file within a limit."""

import os
from pathlib import Path

from connectx_agent.inputs.errors import ConnectXError

MAX_FILE_BYTES = 100_000_000


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """Read a whole file. Refuse one beyond the limit, even a pipe, whose size is not known ahead."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise ConnectXError(f"cannot read {path}: {error.strerror}") from error
    if too_large or len(data) > limit:
        raise ConnectXError(f"{path} is larger than the limit of {limit // 1_000_000} MB")
    return data
