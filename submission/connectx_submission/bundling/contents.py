"""What goes into a submission: the user's record, our own code around it, and the engine where it is used."""

import ast
import itertools
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Geometry
from connectx_players.code import FilePlayer
from connectx_players.files import MAX_UNPACKED_BYTES, is_hidden, is_library
from connectx_players.hosting import Host, sample_games
from connectx_players.records import KAGGLE_FOLDER, Record, decode_module, imported_names, parse_quietly
from connectx_players.toolkit import Program
from connectx_submission.bundling.engine import engine_data, engine_modules
from connectx_submission.bundling.secrets import require_no_secret
from connectx_submission.bundling.single_file import literal, single_file
from connectx_submission.compiling import native_code, native_code_in_use

_TRIAL_SECONDS = 10.0
_IMPORTS = """import pkgutil

import connectx_agent
from connectx_agent import Criterion
from connectx_agent.kaggle import function_from, model_agent, submitted_agent, submitted_alphabeta

"""
_MODEL = """from connectx_submission.exporting.runtime import ExportedModel

model = ExportedModel({view})
"""
_GUARDED = """from connectx_agent.kaggle import guarded_agent

SOURCE = {source}

agent = guarded_agent({level!r}, SOURCE, __builtins__)
"""


class Contents(NamedTuple):
    """The parts of a submission, each by its path.

    Attributes:
        name: That of the main file.
        main: Its source.
        modules: The source of each module.
        data: Files that the user's code reads from disk, so that they need an archive.
        embedded: Files that are read through the import system, and so can go either way.
    """

    name: str
    main: str
    modules: dict[str, str]
    data: dict[str, bytes]
    embedded: dict[str, bytes]

    def as_single_file(self) -> str:
        """Return all but the `data` as one Python file."""
        if not self.modules:
            return self.main
        return single_file(self.name, self.main, self.modules, self.embedded)

    def as_files(self) -> dict[str, bytes]:
        """Return the members of an archive."""
        if not self.data:
            return {"main.py": self.as_single_file().encode()}
        if "main.py" in self.modules or "main.py" in self.data:
            raise ConnectXError(
                f"{self.name} must become main.py in the archive, but uses a file of that name"
            )
        sources = self.modules | {"main.py": self.main}
        return self.data | self.embedded | {name: text.encode() for name, text in sources.items()}


def _require_packable(record: Record) -> None:
    """Refuse a record whose files cannot all go to Kaggle, or are not all known."""
    if record.series:
        flags = " ".join(f"--include '{pattern}'" for pattern in record.series)
        raise ConnectXError(
            "the files that the agent asks for change with the position, so trial games cannot show them "
            f"all. Name them, as in {flags}"
        )
    for key, file in record.files.items():
        if file.role == "outside":
            raise ConnectXError(
                f"the agent reads {key}, which Kaggle does not have. Put it beside the agent, and open it "
                f"under {KAGGLE_FOLDER}/"
            )
        if file.role == "data" and is_hidden(Path(record.folder), key):
            raise ConnectXError(
                f"the agent reads {key}, which is hidden or holds credentials, and is never packed. If it is "
                "no secret, give it a plain name"
            )


def _users_contents(record: Record) -> Contents:
    _require_packable(record)
    modules = {key: decode_module(content, key) for key, content in record.contents("module").items()}
    data = record.contents("data")
    if sum(map(len, data.values())) > MAX_UNPACKED_BYTES:
        raise ConnectXError(
            f"the agent's data is larger than the limit of {MAX_UNPACKED_BYTES // 1_000_000} MB"
        )
    for key, text in ({record.name: record.source} | modules).items():
        require_no_secret(key, text.encode())
    for key, content in data.items():
        require_no_secret(key, content)
    return Contents(record.name, record.source, modules, data, {})


def _our_packages_in(contents: Contents) -> set[str]:
    """Return the packages of this project that a submission's code imports."""
    scripts = [content for key, content in contents.data.items() if key.endswith(".py")]
    sources: Iterable[str | bytes] = [contents.main, *contents.modules.values(), *scripts]
    names = [name for source in sources for name, _ in imported_names(ast.walk(parse_quietly(source)))]
    tops = {name.partition(".")[0] for name in names}
    return {top for top in tops if top.startswith("connectx_") and is_library(f"{top}/x")}


def _machine_code_used_by(record: Record, geometry: Geometry) -> bytes:
    """Let an agent play from both seats, and return the machine code of the functions that it has made."""
    with closing(Host()) as host:
        for turns in itertools.islice(sample_games(geometry), 2):
            host.start_game(FilePlayer(record), 0, act_timeout=0.1)
            deadline = perf_counter() + _TRIAL_SECONDS
            for game in turns:
                if host.alive and perf_counter() < deadline:
                    host.ask(game, _TRIAL_SECONDS)
            if not host.alive:  # The check will say why.
                return b""
        return bytes(host.call(native_code_in_use).result())


def main_module(program: Program) -> str:
    """Write a program's main module: the user's source, then ours, and around both any guard."""
    main = program.record.source if program.record else ""
    if program.source:
        main += _IMPORTS
    if program.model:
        main += _MODEL.format(view="last_callable" if program.record else "")
    main += program.source
    if program.guard:
        return _GUARDED.format(level=program.guard, source=literal(main.rstrip("\n") + "\n"))
    return main


def collect(program: Program, geometry: Geometry, note: Callable[[str], None]) -> Contents:
    """Gather what a program needs of the user's files and of our engine, and `note` each of the user's."""
    contents = Contents("main.py", "", {}, {}, {})
    needs_the_engine = bool(program.source or program.guard)
    carried = native_code(program.functions)
    if program.record:
        contents = _users_contents(program.record)
        for name in (contents.name, *sorted(contents.modules), *sorted(contents.data)):
            note(f"Packed {name}")
        packages = _our_packages_in(contents)
        if others := sorted(packages - {"connectx_agent"}):
            raise ConnectXError(
                f"the agent imports {others[0]}, but of this project only connectx_agent can go to Kaggle"
            )
        if packages and not program.model:
            needs_the_engine = True
            carried = _machine_code_used_by(program.record, geometry)
    contents = contents._replace(main=main_module(program))
    if not needs_the_engine:
        return contents
    return contents._replace(
        modules=contents.modules | engine_modules(), embedded=engine_data(program, carried, note)
    )
