"""Reading an agent from a file, a folder or an archive, and finding the main file among several."""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from connectx_agent.inputs import ConnectXError, read_bytes, warn
from connectx_players.code.file_player import FilePlayer
from connectx_players.files import decode_text, files_under, is_packed, unpack, write_files
from connectx_players.records import (
    Record,
    agent_candidates,
    parse_quietly,
    read_record,
    read_used_file,
    with_included,
    with_values,
)
from connectx_players.toolkit import PlayerFile

_MAX_CHOICES = 20
USUAL_NAMES = ("main.py", "submission.py")


def _unclear(choices: Sequence[str], problem: str, name: object) -> ConnectXError:
    listed = ", ".join(choices[:_MAX_CHOICES])
    return ConnectXError(f"{problem}. The choices are {listed}; pick one as in {name}:agent={choices[0]}")


def the_one_meant(choices: Sequence[str], wanted: str | None, name: object) -> str:
    """Return the wanted choice or the only one. Otherwise refuse, and list them."""
    if not choices:
        raise ConnectXError(f"{name} holds no agent: no main.py, and no function that takes an observation")
    if wanted and wanted not in choices:
        raise _unclear(choices, f"{name} holds no agent {wanted!r}", name)
    if not wanted and len(choices) > 1:
        raise _unclear(choices, f"it is unclear which agent in {name} is meant", name)
    return wanted or choices[0]


def _main_file(folder: Path, wanted: str | None, name: object, notes: list[str]) -> Path:
    """Find a folder's agent: the one that is wanted, one with a usual name, or the only one."""
    if (folder / (wanted or "main.py")).is_file():
        return folder / (wanted or "main.py")
    if not wanted and (folder / "submission.py").is_file():
        choices = ["submission.py"]
    else:
        scripts = [key for key in files_under(folder) if key.endswith(".py")]
        choices = [key for key in scripts if PurePosixPath(key).name in USUAL_NAMES and not wanted]
        choices = choices or [key for key in scripts if _has_an_agent(folder / key)] or scripts
    if len(choices) > 1 and not wanted:
        raise _unclear(choices, f"{name} has no main.py", name)
    main = the_one_meant(choices, wanted, name)
    notes.append(f"{name} has no main.py at its top, so its agent is {main}.")
    return folder / main


def _has_an_agent(path: Path) -> bool:
    return bool(agent_candidates(parse_quietly(read_bytes(path)).body))


def _record_of_file(path: Path, data: bytes, name: object) -> Record:
    source = decode_text(data, name)
    if not source.strip():
        raise ConnectXError(f"{name} is empty")
    if "\0" in source:
        raise ConnectXError(f"{name} is not a Python file")
    if json.detect_encoding(data) != "utf-8":
        warn(
            f"{name} is saved with a BOM, or as UTF-16. It plays here, but its upload to Kaggle will fail "
            "with ERROR; save it as plain UTF-8"
        )
    return read_record(path.resolve(), source)


def record_of_archive(data: bytes, name: object, wanted: str | None, notes: list[str]) -> Record:
    """Record an archive's agent. The members that it does not import or name are spare."""
    contents = unpack(data, name)
    if "" in contents:
        raise ConnectXError(f"{name} is one compressed file; unpack it, or make it a .tar.gz")
    with tempfile.TemporaryDirectory() as temporary:
        top = Path(temporary).resolve()
        write_files(top, contents)
        main = _main_file(top, wanted, name, notes)
        record = _record_of_file(main, main.read_bytes(), f"{main.name} in {name}")
        spare = {}
        for path in (top / member for member in contents):
            base = main.parent if path.is_relative_to(main.parent) else top
            spare[path.relative_to(base).as_posix()] = read_used_file(path, "spare")
        del spare[main.name]
        record = replace(record, files=spare | record.files).carrying_all()
    return replace(record, folder=str(Path(str(name)).resolve()), roots=(), is_detached=True)


def read_code_player(given: PlayerFile) -> FilePlayer:
    """Read a file, a folder or an archive. The options besides `agent` and `include` are constants."""
    path, data, options, board = given
    constants = dict(options)
    notes: list[str] = []
    if path.is_dir():
        main = _main_file(path, constants.pop("agent", None), path, notes)
        record = _record_of_file(main, read_bytes(main), main)
    elif is_packed(data):
        record = record_of_archive(data, path, constants.pop("agent", None), notes)
    else:
        record = _record_of_file(path, data, path)
    for root in record.roots:
        if Path(root) in Path(record.folder).parents:
            notes.append(f"{record.name} imports modules from {root}. Only a built file can.")
    record = with_included(record, constants.pop("include", ()))
    player = FilePlayer(with_values(record, constants, path, ["include"]), board, path)
    player.notes = tuple(notes)
    return player
