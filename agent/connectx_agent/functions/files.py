"""The functions in a user's file. A player reads that as a record; `make_agent` alone reads it here."""

import json
import linecache
import os
import traceback
from pathlib import Path
from typing import TypeGuard

from connectx_agent.inputs import ConnectXError, read_bytes


def names_a_file(value: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and value.endswith(".py"))


def execute_source(source: str, file: str) -> dict[str, object]:
    """Run source as a module, and return its globals. An error is raised with its line."""
    namespace: dict[str, object] = {"__name__": "functions", "__file__": file}
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    try:
        exec(compile(source, file, "exec", dont_inherit=True), namespace)
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = f"{type(error).__name__}: {getattr(error, 'msg', error)}"
        raise ConnectXError(f"{Path(file).name}, line {line or 1}: {cause}") from None
    return namespace


def read_functions(file: str | os.PathLike[str]) -> dict[str, object]:
    """Return the globals of a user's file."""
    path = Path(file).expanduser()
    data = read_bytes(path)
    return execute_source(data.decode(json.detect_encoding(data), "replace"), str(path))


def named_function(namespace: dict[str, object], name: str) -> object:
    """Return the function of a name from a file's globals."""
    if name not in namespace:
        raise ConnectXError(f"{Path(str(namespace['__file__'])).name} has no function called {name}")
    return namespace[name]
