"""A user's own agent as one file or, if it has data, as an archive."""

import fnmatch
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_agent.rules import Geometry
from connectx_players.code import (
    AgentFile,
    decode_source,
    files_under,
    imported_names,
    needs_of,
    parse_quietly,
    reads_files,
    with_constants,
)
from connectx_players.files import MAX_UNPACKED_BYTES, is_library, require_writable, with_mode
from connectx_players.player import Program
from connectx_submission.bundling.engine import engine_data, engine_modules
from connectx_submission.bundling.secrets import require_no_secret
from connectx_submission.bundling.single_file import literal, single_file
from connectx_submission.bundling.watching import criteria_used_by, data_asked_for

_MODEL = """
from connectx_agent.kaggle import criterion_from, model_agent, submitted_agent
from connectx_submission.exporting.runtime import ExportedModel

model = ExportedModel({view})
agent = {agent}
"""
_GUARDED = """from connectx_agent.kaggle import guarded_agent

SOURCE = {source}

agent = guarded_agent({level!r}, SOURCE, __builtins__)
"""
_LISTED = 5
_NEVER_DATA = (".py", ".md", ".rst", ".toml", ".lock", ".gz", ".log", ".png", ".html")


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


def listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(ordered[:_LISTED]) + f" and {len(ordered) - _LISTED:,} more" * (len(ordered) > _LISTED)


def _left_out(folder: Path, contents: Contents) -> list[str]:
    names = (path.relative_to(folder).as_posix() for path in files_under(folder))
    return [name for name in names if name not in contents.data and not name.endswith(_NEVER_DATA)]


def _users_contents(file: AgentFile, geometry: Geometry, include: Sequence[str], output: Path) -> Contents:
    modules, data, trees = needs_of(file)
    code = {Path(file.path), *modules.values()}
    opened = data_asked_for(file, geometry) if any(map(reads_files, trees)) else {}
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
    sources = {
        name: with_constants(decode_source(read_bytes(path), path)[0], file.constants)
        for name, path in modules.items()
    }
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
    program: Program,
    geometry: Geometry,
    say: Callable[[str], None],
    confess: Callable[[str], None],
    include: Sequence[str],
    output: Path,
) -> Contents:
    """Gather what a program needs of the user's files, and of our engine. None of it may be the `output`."""
    contents = Contents("main.py", program.source, {}, {}, {})
    if program.path:
        file = AgentFile(program.path, program.source, roots=program.roots, constants=program.constants)
        contents = _users_contents(file, geometry, include, output)
        for name in sorted({contents.name, *contents.modules}):
            say(f"Packed {name}")
        if contents.data:
            say(f"Packed {listed(contents.data)}")
        if any(map(reads_files, needs_of(file).trees)) and (
            others := _left_out(Path(file.path).parent, contents)
        ):
            confess(f"Left out {listed(others)}. If the agent needs any of them, name it with --include.")
        if not program.model and any(
            "Criterion" in text for text in (contents.main, *contents.modules.values())
        ):
            program = replace(program, criteria=criteria_used_by(file, geometry))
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
