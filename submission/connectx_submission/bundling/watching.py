"""Watching an agent play, for the data files whose names it computes and the criteria that it compiles."""

import itertools
import os
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from time import perf_counter
from typing import Any

from connectx_agent.criteria import OwnFunction, functions_in_use
from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, Geometry
from connectx_players.code import AgentFile, FilePlayer, files_under, is_hidden, kaggle_root
from connectx_players.files import is_library
from connectx_players.hosting import Host, sample_games

_GAMES, _SECONDS = 4, 10.0
_LOOKS_AT_CODE = re.compile(
    "(_frozen_)?importlib(_external|._boot.*)?|linecache|tokenize|inspect|connectx_players.*"
)
_paths: dict[str, bool] = {}  # In a host: each one that the agent has asked for, and whether to read it.


def _note(path: object, is_read: bool) -> None:
    """Python's own look at a module, as for an import or a warning, is not the agent's."""
    caller = sys._getframe(2).f_globals.get("__name__") or ""
    if isinstance(path, str | bytes | os.PathLike) and not _LOOKS_AT_CODE.fullmatch(caller):
        name = os.path.abspath(os.fsdecode(path))  # noqa: PTH100 - it also removes "..".
        _paths[name] = is_read or _paths.get(name, False)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "ctypes.dlopen" or (event == "open" and not arguments[2] & (os.O_WRONLY | os.O_CREAT)):
        _note(arguments[0], True)
    elif event in ("subprocess.Popen", "os.posix_spawn", "os.exec", "os.system"):
        words = os.fsdecode(arguments[0]).split() if event == "os.system" else [arguments[0], *arguments[1]]
        for word in words:
            _note(word, True)
    elif event == "sqlite3.connect":
        _note(arguments[0], True)
    elif event in ("os.listdir", "os.scandir"):
        _note(arguments[0], False)


def _watch() -> None:
    def watched(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(path: Any, *arguments: Any, **keywords: Any) -> Any:
            _note(path, False)
            return function(path, *arguments, **keywords)

        return call

    sys.addaudithook(_audit)
    os.stat, os.access = watched(os.stat), watched(os.access)  # These send no audit event.
    os.path.exists, os.path.isfile = watched(os.path.exists), watched(os.path.isfile)


def _paths_so_far(folder: str) -> dict[str, bool]:
    """A path from the working directory, or from above Kaggle's folder, means the agent's folder."""
    others = "|".join(re.escape(str(each)) for each in (Path.cwd(), Path(kaggle_root(folder), "agent")))
    return {
        re.sub(f"^({others})(?=.)", lambda _: folder, path): is_read
        for path, is_read in _paths.copy().items()
    }


def _paths_asked_for(file: AgentFile, geometry: Geometry) -> dict[Path, bool]:
    paths, deadline = dict[str, bool](), perf_counter() + _SECONDS
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        closing(Host(folder=scratch)) as host,
    ):
        host.call(_watch).result()
        for turns in itertools.islice(sample_games(geometry), _GAMES):
            if host.alive:
                host.start_game(FilePlayer(file), 0)
                for game in turns:
                    if host.ask(game).cause or perf_counter() > deadline:
                        break
                paths = host.call(_paths_so_far, str(Path(file.path).parent)).answer or paths
    return {Path(path): is_read for path, is_read in paths.items()}


def criteria_used_by(file: AgentFile, geometry: Geometry) -> tuple[OwnFunction, ...]:
    with closing(Host()) as host:
        host.start_game(FilePlayer(file), 0)
        host.ask(Game(geometry))
        return tuple(host.call(functions_in_use).answer or ())


def _kind_of(path: Path) -> tuple[Path, str]:
    """Files of a kind lie in one folder, and their names differ only in numbers."""
    return path.parent, re.sub(r"\d+", "0", path.name)


def data_asked_for(file: AgentFile, geometry: Geometry) -> dict[str, Path]:
    """Get the files that an agent reads or looks for, and the others of their kinds.

    A few games never show every page of a book. If it looks in vain for a file in a subfolder, that whole
    subfolder is taken for such a book.
    """
    asked, found = _paths_asked_for(file, geometry), dict[str, Path]()
    for folder in (*map(Path, file.roots), Path(file.path).parent):
        own = [
            path
            for path in asked
            if folder in path.parents and not is_library(str(path)) and path.suffix != ".pyc"
        ]
        files = {path for path in own if os.path.isfile(path)}  # noqa: PTH113 - Path's fails on long text.
        if hidden := sorted(path for path in files if asked[path] and is_hidden(path, folder)):
            raise ConnectXError(
                f"the agent reads {hidden[0]}, which is hidden or holds credentials, and is never packed"
            )
        missing = {path for path in own if not os.path.exists(path)}  # noqa: PTH110
        counts = Counter(map(_kind_of, (*files, *missing, *missing)))  # One file that is there is no series.
        kinds = {kind for kind, count in counts.items() if count > 1}
        books = {path.parent for path in missing} - {folder}
        alike = (path for path in files_under(folder) if _kind_of(path) in kinds or path.parent in books)
        chosen = {path for path in files if not is_hidden(path, folder)}.union(alike if own else ())
        found |= {path.relative_to(folder).as_posix(): path for path in sorted(chosen)}
    return found
