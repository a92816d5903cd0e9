"""A user's own agent as one file or, if it has data, as an archive."""

import fnmatch
import os
import sys
import tempfile
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, Self

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_agent.rules import Game
from connectx_players.code import (
    AgentFile,
    FilePlayer,
    decode_source,
    files_under,
    imported_names,
    is_library,
    needs_of,
    parse_quietly,
    reads_files,
)
from connectx_players.files import MAX_UNPACKED_BYTES
from connectx_players.hosting import Host
from connectx_players.player import Program
from connectx_submission.bundling.engine import engine_data, engine_modules
from connectx_submission.bundling.single_file import single_file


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
        if event in ("open", "ctypes.dlopen") and "w" not in str(arguments[1:2]):
            self._opened.add(str(arguments[0]))

    def remarks(self) -> dict[str, Any]:
        return {"opened": list(self._opened)}


def _files_opened(file: AgentFile) -> dict[str, Path]:
    """Play a first move from each seat, to find the files whose names the agent computes."""
    folder, opened = Path(file.path).parent, set[Path]()
    with tempfile.TemporaryDirectory() as scratch, closing(Host(folder=scratch)) as host:
        for game in (Game(), Game(actions=[3])):
            host.start_game(_FileWatcher(file), 0)
            opened |= {Path(os.path.normpath(name)) for name in host.ask(game).remarks.get("opened", ())}
    return {path.relative_to(folder).as_posix(): path for path in files_under(folder) if path in opened}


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


def _users_contents(
    file: AgentFile, say: Callable[[str], None], include: Sequence[str], outputs: Collection[Path]
) -> Contents:
    """None of it may be among the `outputs`, which are about to be written."""
    modules, data, trees = needs_of(file)
    code = {Path(file.path), *modules.values()}
    if clash := next((path for path in outputs if path.resolve() in code), None):
        raise ConnectXError(f"{clash} is part of the agent; choose another name with -o")
    if any(map(reads_files, trees)):
        data |= _files_opened(file)
    data |= _included(include, Path(file.path).parent)
    skipped = code | {path.resolve() for path in outputs}
    data = {name: path for name, path in data.items() if path not in skipped}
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
    name = Path(file.path).name
    for packed in sorted({name, *modules, *data}):
        say(f"Packed {packed}")
    return Contents(
        name,
        file.source,
        sources,
        {key: read_bytes(path, MAX_UNPACKED_BYTES) for key, path in data.items()},
        {},
    )


def collect(
    program: Program, say: Callable[[str], None], include: Sequence[str], outputs: Collection[Path]
) -> Contents:
    """Gather what a program needs of the user's files, and of our engine."""
    contents = Contents("main.py", program.source, {}, {}, {})
    if program.path:
        contents = _users_contents(AgentFile(program.path, program.source), say, include, outputs)
    trees = map(parse_quietly, (contents.main, *contents.modules.values()))
    if any(name.partition(".")[0] == "connectx_agent" for tree in trees for name, _ in imported_names(tree)):
        return contents._replace(
            modules=contents.modules | engine_modules(), embedded=engine_data(program, say)
        )
    return contents
