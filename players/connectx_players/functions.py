"""The options that are a user's own functions: `evaluation`, `rollout` and `criterion`.

A file of them is read once, as a record, and run as an agent's file is. Each function then becomes an
`OwnFunction`, which holds all that it uses. That alone is its version, what a worker gets, and what is built.
"""

import os
import pickle
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.criteria import Criterion, criterion_in
from connectx_agent.functions import (
    ModuleSnapshot,
    OwnFunction,
    Snapshot,
    named_function,
    names_a_file,
)
from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import function_from
from connectx_players.code import Call, SourceWriter, Surroundings, code_template, function_source
from connectx_players.files import describe_fault, read_text, register_source
from connectx_players.options import parse_values
from connectx_players.pickling import pickled
from connectx_players.records import (
    Record,
    decode_module,
    read_record,
    require_constants_hold,
    resolve_constants,
    with_values,
)

FILE_OPTIONS = ("network", "lines")  # A player holds their content, so that it goes wherever the player goes.
_FUNCTION_OPTIONS = ("evaluation", "rollout", "criterion")


class ReadOptions(NamedTuple):
    """Options with their values parsed, the files that they name, and notes on what was found there."""

    options: dict[str, Any]
    files: list[Path]
    notes: tuple[str, ...] = ()


def read_options(given: Mapping[str, object], known: Collection[str]) -> ReadOptions:
    """Parse a player's options, and read its files of functions. What is not `known` is a constant there."""
    scripts = {}
    files = []
    for name, value in given.items():
        if name in _FUNCTION_OPTIONS and name in known and names_a_file(value):
            scripts[name] = Path(value).expanduser()
        elif name in FILE_OPTIONS and isinstance(value, str | os.PathLike):
            files.append(Path(value).expanduser())
    values = {name: value for name, value in given.items() if scripts and name not in known}
    options = parse_values({name: value for name, value in given.items() if name not in values})
    notes = []
    for path, record in _records_of(set(scripts.values()), values, known).items():
        files += [path, *record.paths()]
        namespace = _globals_of(record)
        for name in [name for name in scripts if scripts[name] == path]:
            if name == "criterion":
                options[name], note = criterion_in(namespace)
                notes += [note] if note else []
            else:
                options[name] = named_function(namespace, name)
    return ReadOptions(options, files, tuple(notes))


def _records_of(paths: set[Path], values: dict[str, object], known: Collection[str]) -> dict[Path, Record]:
    """Record each file, with the values of those constants that it or one of its modules has."""
    records = {path: read_record(path.resolve(), read_text(path)) for path in sorted(paths)}
    sources: dict[str, str] = {}
    for record in records.values():
        sources |= {key: decode_module(content, key) for key, content in record.contents("module").items()}
        sources[record.name] = record.source
    owner = " or ".join(map(str, records))
    main_files = [record.name for record in records.values()]
    own_values: dict[Path, dict[str, object]] = {path: {} for path in records}
    for name, value in values.items():
        (constant,) = resolve_constants({name: value}, sources, main_files, owner, known)
        for path, record in records.items():
            if constant.file in {record.name, *record.files}:
                own_values[path][name] = value
    return {path: with_values(record, own_values[path], path, known) for path, record in records.items()}


def _globals_of(record: Record) -> dict[str, object]:
    """Run a file of functions as a module, with the modules and the data of its record."""
    surroundings = Surroundings(record)
    try:
        namespace = surroundings.execute_main(__name__="functions", __file__=surroundings.main_path)
    except ConnectXError:
        raise
    except (Exception, SystemExit) as error:
        raise ConnectXError(f"{record.name} cannot be run: {describe_fault(error)}") from None
    require_constants_hold(record.constants, record.name, namespace)
    return namespace


def functions_in(options: Mapping[str, object]) -> list[OwnFunction]:
    """List the user's functions among checked options."""
    values = list(options.values())
    criterion = options.get("criterion")
    if isinstance(criterion, Criterion):
        values += [criterion.exploration, criterion.bonus]
    return [value for value in values if isinstance(value, OwnFunction)]


def comparable(options: Mapping[str, object]) -> dict[str, object]:
    """Write each of the user's functions as its hash, so that the options can be saved and compared."""
    return {name: repr(value) if functions_in({name: value}) else value for name, value in options.items()}


def saved_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return options as plain data. Each of the user's functions is pickled, with all that it uses."""
    saved = dict(options)
    for name, value in options.items():
        if isinstance(value, Criterion):
            saved[name] = pickled(
                [getattr(each, "function", each) for each in (value.exploration, value.bonus)]
            )
        elif isinstance(value, OwnFunction):
            saved[name] = pickled(value.function)
    return saved


def restored_options(saved: dict[str, Any]) -> dict[str, Any]:
    """Undo `saved_options`."""
    options = dict(saved)
    for name in _FUNCTION_OPTIONS:
        if isinstance(saved.get(name), bytes):
            value = pickle.loads(saved[name])
            options[name] = Criterion(*value) if name == "criterion" else value
    return options


class _SnapshotWriter(SourceWriter):
    """Writes a snapshot, with each function from the text that it was taken with."""

    def _expression(self, value: Any, name: str) -> str:
        if isinstance(value, ModuleSnapshot):
            return self._call(Call(ModuleSnapshot, *value), name)
        if not isinstance(value, Snapshot):
            return super()._expression(value, name)
        code = value.code.replace(co_filename=f"<snapshot>/{Path(value.code.co_filename).name}")
        register_source(code.co_filename, value.text)
        template = f"_template_{len(self.statements)}"
        self.statements.append(code_template(code, template, code.co_name))
        values = self._each([value.defaults, value.cells, value.globals], name)
        return f"{self.write(Snapshot, name)}({template}(), '', {values})"


def written_options(options: Mapping[str, object]) -> tuple[dict[str, str], tuple[OwnFunction, ...]]:
    """Write checked options as code for a submission. Also return the functions that this code makes."""
    functions = []

    def written(value: object) -> str:
        if isinstance(value, Criterion):
            return f"Criterion({written(value.exploration)}, {written(value.bonus)})"
        if not isinstance(value, OwnFunction):
            return ascii(value)
        source = function_source(value.snapshot, writer=_SnapshotWriter)
        functions.append(OwnFunction(function_from(source), value.role))
        lines = "".join(f"        {line!a}\n" for line in source.splitlines(keepends=True))
        return f"function_from(\n{lines}    )"

    code = {name: written(value) for name, value in options.items()}
    return code, tuple(functions)
