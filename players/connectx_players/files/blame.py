"""Telling the user's own code from libraries, to name the line that they can fix."""

import sysconfig
import traceback
from pathlib import Path

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"} | {
    f"connectx_{name}" for name in ("agent", "arena", "cli", "envs", "players", "submission", "training")
}


def is_library(filename: str) -> bool:
    path = Path(filename)
    inside = path.is_relative_to(_STANDARD_LIBRARY) or not _LIBRARY_FOLDERS.isdisjoint(path.parts[:-1])
    return inside or filename.startswith("<frozen") or path.suffix == ".pyx"


def describe_fault(error: BaseException) -> str:
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    message = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places, message = [*places, (error.filename, error.lineno)], error.msg
    own = [(name, line) for name, line in places if not is_library(name)]
    own = [
        (name, line) for name, line in own if not name.startswith("<")
    ] or own  # Generated code is no help.
    place = f" (line {own[-1][1]} of {Path(own[-1][0]).name[:100]})" if own else ""
    return f"{type(error).__name__}: {message[:300]}{place}"
