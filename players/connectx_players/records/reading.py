"""Making a record: reading a player's files, setting its constants, and adding what the user includes."""

import fnmatch
import hashlib
import importlib.util
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.machinery import PathFinder
from pathlib import Path, PurePosixPath

from connectx_agent.inputs import ConnectXError
from connectx_players.files import files_under, is_library
from connectx_players.records.checking import settled_time
from connectx_players.records.constants import resolve_constants, with_constants
from connectx_players.records.needs import find_needs
from connectx_players.records.record import Record, Role, UsedFile

_MAX_CARRIED_BYTES = 2_000_000  # A player is pickled for each game, so larger data stays on disk.
_MAX_FOLDERS_UP = 4


def read_used_file(path: Path, role: Role) -> UsedFile:
    """Record a file as it is now."""
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        status = path.stat()
    except OSError as error:
        raise ConnectXError(f"cannot read {path}: {error.strerror}") from error
    used = UsedFile(role, digest, str(path), None, is_executable=bool(status.st_mode & 0o100))
    if role == "module" or (role == "data" and status.st_size <= _MAX_CARRIED_BYTES):
        return used._replace(content=bytes(used.read()))
    return used


def decode_module(content: bytes, name: object) -> str:
    """Decode a module as Python's import does."""
    try:
        return importlib.util.decode_source(content)
    except (SyntaxError, UnicodeError, LookupError) as error:
        raise ConnectXError(f"{name} is not UTF-8 text ({error}); save it as UTF-8") from error


def _folders_above(folder: Path, unknown_imports: Iterable[str]) -> Sequence[Path]:
    """Return the folders in which to look for what neither an agent's folder nor a library has."""
    missing = [name for name in unknown_imports if name not in sys.modules and not PathFinder.find_spec(name)]
    return folder.parents[:_MAX_FOLDERS_UP] if missing else ()


def read_record(path: Path, source: str, more_folders: Iterable[Path] = ()) -> Record:
    """Record a main file, with the user's files that it imports or names. `path` need not exist."""
    made = settled_time()
    on_path = [Path(entry).resolve() for entry in sys.path]
    users_folders = [folder for folder in on_path if not is_library(str(folder / "x"))]
    folders = [path.parent, *more_folders, *users_folders]
    needs = find_needs({path.name: source}, folders)
    if above := _folders_above(path.parent, needs.unknown_imports):
        folders += above
        needs = find_needs({path.name: source}, folders)
    files = {key: read_used_file(file, "data") for key, file in needs.data.items() if file != path}
    files |= {key: read_used_file(file, "module") for key, file in needs.modules.items()}
    roots = [folder for folder in folders if any(file == folder / key for key, file in needs.modules.items())]
    other_roots = tuple(dict.fromkeys(str(root) for root in roots if root != path.parent))
    return Record(str(path.parent), path.name, source, made, files, other_roots)


def with_values(
    record: Record, values: Mapping[str, object], owner: object, options: Iterable[str]
) -> Record:
    """Return a record with these values for its constants. `owner` and its `options` are for the errors."""
    if not values:
        return record
    modules = {key: decode_module(content, key) for key, content in record.contents("module").items()}
    constants = resolve_constants(
        values, modules | {record.name: record.source}, [record.name], owner, options
    )
    files = dict(record.files)
    for key in modules.keys() & {constant.file for constant in constants}:
        content = with_constants(modules[key], constants, key).encode()
        files[key] = files[key]._replace(content=content, digest=hashlib.sha256(content).hexdigest())
    source = with_constants(record.source, constants, record.name)
    return replace(record, source=source, files=files, constants=tuple(constants))


def with_included(record: Record, patterns: str | Iterable[str]) -> Record:
    """Return a record with the files that match some patterns as its data. A folder means all below it.

    In a player's name, several patterns are joined by "+".
    """
    if isinstance(patterns, str):
        patterns = patterns.split("+")
    files = dict(record.files)
    series = set(record.series)
    for given in patterns:
        pattern = PurePosixPath(given.replace("\\", "/")).as_posix()
        available = {*record.files, *files_under(Path(record.folder))} - {record.name}
        keys = fnmatch.filter(available, pattern) + fnmatch.filter(available, f"{pattern}/*")
        if not keys:
            raise ConnectXError(f"{given} matches no file beside the agent that may be shared")
        for key in keys:
            file = files.get(key) or read_used_file(Path(record.folder, key), "data")
            files[key] = file._replace(role="data") if file.role == "spare" else file
        series -= {each for each in record.series if fnmatch.filter(keys, each)}
    return replace(record, files=files, series=tuple(sorted(series)))
