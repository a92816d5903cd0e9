"""A user's own agent as one file or, if it has data, as an archive."""

import fnmatch
import itertools
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path, PurePosixPath
from time import perf_counter
from typing import Any, NamedTuple, Self

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_agent.rules import Geometry
from connectx_players.code import (
    AgentFile,
    FilePlayer,
    decode_source,
    files_under,
    imported_names,
    is_hidden,
    needs_of,
    parse_quietly,
    reads_files,
)
from connectx_players.files import MAX_UNPACKED_BYTES, is_library, require_writable, with_mode
from connectx_players.hosting import Host, sample_games
from connectx_players.player import Program
from connectx_submission.bundling.engine import engine_data, engine_modules
from connectx_submission.bundling.secrets import require_no_secret
from connectx_submission.bundling.single_file import literal, single_file

_MODEL = """
from connectx_agent.kaggle import model_agent, submitted_agent
from connectx_submission.exporting.runtime import ExportedModel

model = ExportedModel({view})
agent = {agent}
"""
_GUARDED = """from connectx_agent.kaggle import guarded_agent

SOURCE = {source}

agent = guarded_agent({level!r}, SOURCE, __builtins__)
"""
_WATCHED_GAMES, _WATCHED_SECONDS = 4, 10.0


class Contents(NamedTuple):
    name: str  # Of the main file.
    main: str
    modules: dict[str, str]
    data: dict[str, bytes]  # Read from disk by the user's code, so they need an archive.
    embedded: dict[str, bytes]  # Read through the import system, so they can go either way.

    def as_single_file(self) -> str:
        if not self.modules:
            return self.main
        return single_file(self.name, self.main, self.modules, self.embedded)

    def as_files(self) -> dict[str, bytes]:
        if not self.data:
            return {"main.py": self.as_single_file().encode()}
        if "main.py" in self.modules:
            raise ConnectXError(
                f"{self.name} must become main.py in the archive, but imports a module of that name"
            )
        sources = self.modules | {"main.py": self.main}
        return self.data | self.embedded | {name: text.encode() for name, text in sources.items()}


class _FileWatcher(FilePlayer):
    """Plays in a host, and remarks on the files that it reads."""

    def in_host(self) -> Self:
        self._opened: set[str] = set()
        sys.addaudithook(self._note)
        return self

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "ctypes.dlopen" or (event == "open" and not arguments[2] & (os.O_WRONLY | os.O_CREAT)):
            self._opened.add(str(arguments[0]))
        elif event in ("subprocess.Popen", "os.posix_spawn", "os.exec"):
            self._opened.update(map(str, [arguments[0], *arguments[1]]))
        elif event == "os.system":
            self._opened.update(os.fsdecode(arguments[0]).split())

    def remarks(self) -> dict[str, Any]:
        return {"opened": list(self._opened)}


def _files_opened(file: AgentFile, geometry: Geometry) -> dict[str, Path]:
    """Play a little from each seat, to find the files whose names the agent computes."""
    opened, deadline = set[Path](), perf_counter() + _WATCHED_SECONDS
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        closing(Host(folder=scratch)) as host,
    ):
        for turns in itertools.islice(sample_games(geometry), _WATCHED_GAMES):
            if host.alive:
                host.start_game(_FileWatcher(file), 0)
            for game in turns:
                reply = host.ask(game)
                opened |= {Path(os.path.normpath(name)) for name in reply.remarks.get("opened", ())}
                if reply.cause or perf_counter() > deadline:
                    break
    found = {}
    files = [path for path in sorted(opened) if os.path.isfile(path)]  # noqa: PTH113 - Path's fails on long text.
    for folder, path in itertools.product([*map(Path, file.roots), Path(file.path).parent], files):
        if path.is_relative_to(folder) and path.suffix != ".pyc" and not is_library(str(path)):
            if is_hidden(path, folder):
                raise ConnectXError(
                    f"the agent reads {path}, which is hidden or holds credentials, and is never packed"
                )
            found[path.relative_to(folder).as_posix()] = path
    return found


def _included(patterns: Sequence[str], folder: Path) -> dict[str, Path]:
    available = (
        {path.relative_to(folder).as_posix(): path for path in files_under(folder)} if patterns else {}
    )
    found: dict[str, Path] = {}
    for pattern in (PurePosixPath(text.replace("\\", "/")).as_posix() for text in patterns):
        names = fnmatch.filter(available, pattern) + fnmatch.filter(available, f"{pattern}/*")
        if not names:
            raise ConnectXError(f"{pattern} matches no file beside the agent that may be shared")
        found |= {name: available[name] for name in names}
    return found


def _users_contents(file: AgentFile, geometry: Geometry, include: Sequence[str], output: Path) -> Contents:
    modules, data, trees = needs_of(file)
    code = {Path(file.path), *modules.values()}
    opened = _files_opened(file, geometry) if any(map(reads_files, trees)) else {}
    require_writable(output, [*code, *opened.values()])
    data |= opened | _included(include, Path(file.path).parent)
    data = {name: path for name, path in data.items() if path not in {*code, output.resolve()}}
    if sum(path.stat().st_size for path in data.values()) > MAX_UNPACKED_BYTES:
        raise ConnectXError(
            f"the agent's data is larger than the limit of {MAX_UNPACKED_BYTES // 1_000_000} MB"
        )

    packages = {name.partition(".")[0] for tree in trees for name, _ in imported_names(tree)}
    if others := sorted(
        name
        for name in packages - {"connectx_agent"}
        if name.startswith("connectx_") and is_library(f"{name}/x")
    ):
        raise ConnectXError(
            f"the agent imports {others[0]}, but of this project only connectx_agent can go to Kaggle"
        )
    sources = {name: decode_source(read_bytes(path), path)[0] for name, path in modules.items()}
    files = {
        key: with_mode(read_bytes(path, MAX_UNPACKED_BYTES), path.stat().st_mode)
        for key, path in data.items()
    }
    name = Path(file.path).name
    for key, content in ({name: file.source} | sources | files).items():
        require_no_secret(key, content.encode() if isinstance(content, str) else content)
    return Contents(name, file.source, sources, files, {})


def main_around_model(program: Program, agent: str) -> str:
    """The program's own source, if it has any, is the user's view."""
    return program.source + _MODEL.format(view="last_callable" if program.source else "", agent=agent)


def collect(
    program: Program, geometry: Geometry, say: Callable[[str], None], include: Sequence[str], output: Path
) -> Contents:
    """Gather what a program needs of the user's files, and of our engine. None of it may be the `output`."""
    contents = Contents("main.py", program.source, {}, {}, {})
    if program.path:
        file = AgentFile(program.path, program.source, roots=program.roots)
        contents = _users_contents(file, geometry, include, output)
        for name in sorted({contents.name, *contents.modules, *contents.data}):
            say(f"Packed {name}")
    if program.model:
        contents = contents._replace(main=main_around_model(program, program.agent))
    if program.guard:
        main = _GUARDED.format(level=program.guard, source=literal(contents.main.rstrip("\n") + "\n"))
        contents = contents._replace(main=main)
    trees = map(parse_quietly, (contents.main, *contents.modules.values()))
    if any(name.partition(".")[0] == "connectx_agent" for tree in trees for name, _ in imported_names(tree)):
        return contents._replace(
            modules=contents.modules | engine_modules(), embedded=engine_data(program, say)
        )
    return contents
