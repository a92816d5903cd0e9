"""Watching which files some code touches, through Python's audit events.

Compiled code that opens a file by itself sends no event, and is not seen.
"""

import importlib.util
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

# Mode "r+" counts as reading, since `np.memmap` opens even a table that is only read in that way.
_WRITING_FLAGS = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
_PROGRAM_EVENTS = ("subprocess.Popen", "os.posix_spawn", "os.exec", "os.system")
# Python's own look at code, as for a warning or to find a module, is not the user's.
_PYTHONS_OWN = ("linecache", "tokenize", "inspect", "importlib", "_frozen_importlib")


@dataclass
class FileAccesses:
    """The absolute paths that were touched during one watch."""

    thread: int  # In the user's own process, other threads do their own work, and do not count.
    read: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    replaced: set[str] = field(default_factory=set)  # Written from the start, so nothing old is left.
    looked_for: set[str] = field(default_factory=set)
    listed: set[str] = field(default_factory=set)
    started_a_program: bool = False


_watches: list[FileAccesses] = []
_is_dedicated = False


def _current_watches() -> list[FileAccesses]:
    return [watch for watch in _watches if _is_dedicated or watch.thread == threading.get_ident()]


def _note(kind: str, path: object) -> None:
    """Add a path to each current watch, in the field of `FileAccesses` that `kind` names."""
    if not isinstance(path, str | bytes | os.PathLike):
        return
    absolute = os.path.abspath(os.fsdecode(path))
    with suppress(ValueError):  # A module's cached bytecode stands for its source.
        if absolute.endswith(".pyc"):
            absolute = importlib.util.source_from_cache(absolute)
    for watch in _current_watches():
        is_its_own_output = kind == "read" and absolute in watch.replaced
        if not is_its_own_output:
            getattr(watch, kind).add(absolute)


def _is_called_by(*modules: str) -> bool:
    """Say whether the access that is being noted comes from one of these modules."""
    accessing_frame = sys._getframe(2)  # Between it and this function lies only the hook.
    return str(accessing_frame.f_globals.get("__name__")).startswith(modules)


def _note_program(event: str, arguments: tuple[Any, ...]) -> None:
    """Count each word of a command as looked for, since the program may read any of them."""
    words = os.fsdecode(arguments[0]).split() if event == "os.system" else [arguments[0], *arguments[1]]
    for word in words:
        _note("looked_for", word)
    for watch in _current_watches():
        watch.started_a_program = True


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches:
        return
    if event == "open" and not _is_called_by("linecache", "tokenize"):  # An import does count as reading.
        path, _, flags = arguments
        _note("written" if flags & _WRITING_FLAGS else "read", path)
        if flags & os.O_TRUNC:
            _note("replaced", path)
    elif event in ("ctypes.dlopen", "sqlite3.connect"):
        _note("read", arguments[0])
    elif event == "import":
        _note("read", arguments[1])  # It is a path only for a compiled module.
    elif event == "os.rename":
        _note("written", arguments[1])
    elif event in ("os.listdir", "os.scandir") and not _is_called_by(*_PYTHONS_OWN):
        _note("listed", arguments[0] or ".")
    elif event in _PROGRAM_EVENTS:
        _note_program(event, arguments)


@cache
def _install_hook() -> None:
    sys.addaudithook(_audit)


@contextmanager
def watched_files() -> Iterator[FileAccesses]:
    """Collect the files that are touched inside the block."""
    _install_hook()
    accesses = FileAccesses(threading.get_ident())
    _watches.append(accesses)
    try:
        yield accesses
    finally:
        _watches[:] = [watch for watch in _watches if watch is not accesses]


def dedicate_process() -> None:
    """Declare that this process runs nothing but one user's code, so that what any thread does counts."""
    global _is_dedicated
    _is_dedicated = True


def is_dedicated_process() -> bool:
    return _is_dedicated


def watch_lookups() -> None:
    """Also see the tests for a file's existence, which send no event.

    This patches `os` until the process ends.
    """

    def watched(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(path: object, *arguments: object, **keywords: object) -> object:
            if not _is_called_by(*_PYTHONS_OWN, "connectx_"):
                _note("looked_for", path)
            return function(path, *arguments, **keywords)

        return call

    os.stat = watched(os.stat)
    os.access = watched(os.access)
    os.path.exists = watched(os.path.exists)  # On Windows these do not go through `stat`.
    os.path.isfile = watched(os.path.isfile)
