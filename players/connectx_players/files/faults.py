"""Placing an error in the line that the user can mend.

Source that we generate holds pieces of the user's own text. A comment above each piece says where it came
from, such as a notebook's cell, and an error in it is reported there.
"""

import linecache
import re
import traceback
from collections.abc import Sequence
from pathlib import Path

from connectx_players.files.ownership import is_library

_ORIGIN_COMMENT = re.compile(r"\s*# From (.+), lines (\d+) to (\d+)\s*")


def register_source(filename: str, source: str) -> None:
    """Make tracebacks and `inspect` read this text for a file, whatever is on disk."""
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)


def origin_comment(name: str, first_line: int, text: str) -> str:
    """Return the comment that goes directly above a piece of the user's text."""
    last_line = first_line + text.rstrip("\n").count("\n")
    shown = name if name.isprintable() else ascii(name)
    return f"# From {shown}, lines {first_line} to {last_line}"


def original_place(name: str, lines: Sequence[str], line: int) -> tuple[str, int]:
    """Return the file or cell that a line of source came from, and its number there."""
    for distance, text in enumerate(reversed(lines[: line - 1])):
        origin = _ORIGIN_COMMENT.fullmatch(text)
        if origin and int(origin[2]) + distance <= int(origin[3]):
            return origin[1], int(origin[2]) + distance
    return name, line


def describe_fault(error: BaseException) -> str:
    """Describe an exception in one line, with the last place in the user's own code."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    message = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno))
        message = error.msg
    description = f"{type(error).__name__}: {message[:300]}"
    own_places = [(name, line) for name, line in places if not is_library(name)]
    if not own_places:
        return description
    places_in_files = [(name, line) for name, line in own_places if not name.startswith("<")]
    filename, line = (places_in_files or own_places)[-1]
    name, line = original_place(Path(filename).name, linecache.getlines(filename), line or 0)
    return f"{description} (line {line} of {name[:100]})"
