"""A user's own agent as one file or, if it has data, as an archive."""

import fnmatch
import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from connectx_agent.inputs import MAX_UNPACKED_BYTES, ConnectXError, read_bytes
from connectx_agent.kaggle import AgentFile, decode_source, is_library
from connectx_agent.players import files_under, imported_names, needs_of, reads_files
from connectx_submission.bundling.engine import engine_data, engine_modules
from connectx_submission.bundling.single_file import single_file

_TRACE_SECONDS = 120
_TRACE = """
import json, pickle, sys
from connectx_agent.kaggle import AgentSurroundings, FileEpisode, configure, observe
from connectx_agent.rules import Game
opened, (file, sys.path, report) = set(), pickle.load(sys.stdin.buffer)
def note(event, arguments):
    if event in ("open", "ctypes.dlopen") and "w" not in str(arguments[1:2]):
        opened.add(str(arguments[0]))
sys.addaudithook(note)
try:
    surroundings = AgentSurroundings(file)
    for game in (Game(), Game(actions=[3])):
        FileEpisode(surroundings)(observe(game), configure(game.geometry))
finally:
    found = json.dumps(list(opened))
    open(report, "w").write(found)
"""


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


def _files_opened(file: AgentFile) -> dict[str, Path]:
    """Play a first move from each seat, to find the files whose names the agent computes."""
    folder = Path(file.path).parent
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "opened.json")
        with suppress(subprocess.TimeoutExpired):
            subprocess.run(
                [sys.executable, "-P", "-B", "-c", _TRACE],
                input=pickle.dumps((file, sys.path, str(report))),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd=scratch,
                timeout=_TRACE_SECONDS,
            )
        opened = (
            {Path(os.path.normpath(name)) for name in json.loads(report.read_text())}
            if report.exists()
            else set()
        )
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


def collect(
    file: AgentFile, say: Callable[[str], None], include: Sequence[str], outputs: Collection[Path]
) -> Contents:
    """Gather what an agent needs. None of it may be among the `outputs`, which are about to be written."""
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
    engine = "connectx_agent" in packages
    return Contents(
        Path(file.path).name,
        file.source,
        sources | (engine_modules() if engine else {}),
        {name: read_bytes(path, MAX_UNPACKED_BYTES) for name, path in data.items()},
        engine_data(say) if engine else {},
    )
