"""A notebook as a player: run it in a host, and take the agent that it leaves."""

import json
import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from connectx_agent.inputs import ConnectXError, positive_number
from connectx_agent.rules import Game, Geometry
from connectx_players.code import FilePlayer, ask_function
from connectx_players.hosting import Host, compare
from connectx_players.notebooks.doubts import MORE_TIME, CellFailure
from connectx_players.options import parse_value
from connectx_players.player import Episode
from connectx_players.progress import progress
from connectx_players.records import Record, parse_quietly, with_included
from connectx_players.toolkit import Original, PlayerFile, Program, ToolkitPlayer

if TYPE_CHECKING:
    from connectx_players.notebooks.session import Session

_GRACE_SECONDS = 90.0  # To interrupt a cell, and to look at what it has changed.
_COMPARING_SECONDS = 2.0
_SAME_HASHES = {"PYTHONHASHSEED": "0"}  # So that a set has the same order in each run.
# In a notebook, a relative path leads to the agent's data, and pickle finds the classes in `__main__`.
_BEFORE_THE_AGENT = """import os as _os, sys as _sys
_FOLDER = _os.path.dirname(_os.path.abspath(_sys._getframe().f_code.co_filename))
_OUTER_FOLDER = _os.getcwd()
_os.chdir(_FOLDER if _os.path.isdir(_FOLDER) else ".")
"""
_AFTER_THE_AGENT = """
_os.chdir(_OUTER_FOLDER)
_VALUES = [value for value in list(globals().values()) if callable(value)]
_TYPES = [value for value in _VALUES if isinstance(value, type)]
_CLASSES = {kind.__name__: kind for kind in _TYPES if kind.__module__ == "__main__"}


def agent_as_in_its_notebook(observation, configuration):
    count = _VALUES[-1].__code__.co_argcount if hasattr(_VALUES[-1], "__code__") else 2
    main = vars(_sys.modules["__main__"])
    hidden = {name: main[name] for name in _CLASSES if name in main}
    outer_folder = _os.getcwd()
    main.update(_CLASSES)
    _os.chdir(_FOLDER if _os.path.isdir(_FOLDER) else ".")
    try:
        return _VALUES[-1](*(observation, configuration)[:count])
    finally:
        _os.chdir(outer_folder)
        main.update(hidden)
"""
_usual_cell_seconds = 120.0
_session: "Session"  # In a host.


def set_cell_seconds(seconds: float) -> None:
    """Set the option `cell_seconds` for all notebooks that name none, as the command line's flag does."""
    global _usual_cell_seconds
    _usual_cell_seconds = seconds


class NotebookPlayer(FilePlayer, kind="notebook"):
    """The agent that a notebook left. Its text is partly of our making."""

    changes_with_releases = True

    def program(self) -> Program:
        return Program(self.record, original=Original(self, "the notebook"))


class _LiveAgent(ToolkitPlayer):
    """The function itself, in the host that ran its notebook."""

    def __init__(self, function: str) -> None:
        self.name = function

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int | str]:
        return ask_function(_session.namespace[self.name], game, episode, is_strict=True)


def _begin(*arguments: Any) -> None:
    from connectx_players.notebooks.session import Session  # Only a host imports IPython.

    global _session
    _session = Session(*arguments)


def _call_session(method: str, *arguments: object) -> None:
    getattr(_session, method)(*arguments)


def _call_outcome(function: str, *arguments: object) -> object:
    from connectx_players.notebooks import outcome

    result = getattr(outcome, function)(_session, *arguments)
    return result and tuple(result)


def _code_cells(data: bytes, name: object) -> dict[int, str]:
    try:
        cells = enumerate(json.loads(data)["cells"], 1)
        texts = {number: "".join(cell["source"]) for number, cell in cells if cell["cell_type"] == "code"}
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise ConnectXError(f"{name} is not a notebook of format 4 in UTF-8, or is damaged") from error
    return {number: text.replace("\r\n", "\n") for number, text in texts.items()}


def _without_skipped(cells: Mapping[int, str], option: object, name: object) -> dict[int, str]:
    """Leave out the cells that the option `skip` names."""
    kept = dict(cells)
    for item in re.findall(r"[^,+\s()\[\]{}]+", str(option)):
        span = re.fullmatch(r"(\d+)(?:(?:-|\.\.)(\d+))?", item)
        numbers = [number for number in cells if span and int(span[1]) <= number <= int(span[2] or span[1])]
        if not numbers:
            raise ConnectXError(
                f"skip takes the numbers of cells, as in 3,7-9, and {name} has no code cell {item}"
            )
        for number in numbers:
            kept.pop(number, None)
    return kept


def _as_in_its_notebook(record: Record) -> Record:
    """Wrap an agent so that it runs in its own folder, and can pickle the notebook's classes."""
    futures = [
        node for node in parse_quietly(record.source).body if getattr(node, "module", None) == "__future__"
    ]
    lines = record.source.splitlines(keepends=True)
    first_line = max((node.end_lineno or 0 for node in futures), default=0)
    source = "".join([*lines[:first_line], _BEFORE_THE_AGENT, *lines[first_line:], _AFTER_THE_AGENT])
    return replace(record, source=source)


@dataclass
class _Run:
    """Runs a notebook. A cell that ends its host is `lost`, and the others run again without it."""

    path: Path
    cells: dict[int, str]
    board: Geometry
    seconds: float
    constants: dict[str, object]
    lost: dict[int, CellFailure] = field(default_factory=dict)

    def _run_cells(self, host: Host) -> bool:
        """Run all cells, and say whether the host has survived."""
        path = self.path.parent.resolve() / self.path.name
        host.call(_begin, self.cells, path, self.constants, str(self.path)).result()
        with progress(f"Cells of {self.path.name}") as show:

            def show_cell(done: int, number: int, start: float) -> None:
                show(done, len(self.cells), f"cell {number} for {monotonic() - start:.0f} s")

            for done, number in enumerate(self.cells):
                if number in self.lost:
                    host.call(_call_session, "pass_over", self.lost[number]).result()
                    continue
                on_wait = partial(show_cell, done, number, monotonic())
                patience = self.seconds + _GRACE_SECONDS
                reply = host.call(
                    _call_session, "run_cell", number, self.seconds, patience=patience, on_wait=on_wait
                )
                if not host.alive:
                    failure = CellFailure(number, f"cannot be finished here ({reply.detail})")
                    self.lost[number] = (
                        failure._replace(cure=MORE_TIME) if reply.cause == "timeout" else failure
                    )
                    return False
                reply.result()
        return True

    def _detached(self, host: Host, record: Record) -> Record:
        """Complete a record while the stand-in is still there, and let it carry all that it needs."""
        wrapped = FilePlayer(_as_in_its_notebook(record), self.board).complete_record()
        host.call(_call_outcome, "require_sound_files", list(wrapped.paths()), str(self.path)).result()
        for key, file in wrapped.files.items():
            if file.role == "outside" and Path(key).is_relative_to(Path(host.temporary.name).resolve()):
                raise ConnectXError(
                    f"the agent of {self.path} reads {Path(key).name} from outside the notebook's folder "
                    "as it plays. Move the file beside the notebook, or load it in a cell"
                )
        has_data = any(file.role != "module" for file in wrapped.files.values())
        has_classes = ".__module__ = '__main__'" in record.source
        source = wrapped.source if has_data or has_classes else record.source
        folder = self.path.parent.resolve()
        files = {
            key: file if file.role == "outside" else file._replace(origin=str(folder / key))
            for key, file in wrapped.carrying_all().files.items()
        }
        return replace(wrapped, folder=str(folder), source=source, files=files, roots=(), is_detached=True)

    def agent(self, wanted: str | None) -> tuple[Record, list[str]]:
        """Return the record of the notebook's agent, and notes on how it was found."""
        while True:
            with closing(Host(environment=_SAME_HASHES)) as host:
                if not self._run_cells(host):
                    continue
                reply = host.call(_call_outcome, "outcome_of", wanted, self.board, str(self.path))
                record, function, notes = reply.result()
                record = self._detached(host, record)
                if function:
                    live = Original(_LiveAgent(function), "the notebook", reloads=False)
                    proof = compare(live, FilePlayer(record), self.board, _COMPARING_SECONDS, host)
                    if not proof.is_proved and not proof.crashed_in:
                        notes.append(proof.sentence)
                return record, notes


def read_notebook(given: PlayerFile) -> ToolkitPlayer | None:
    """Run a notebook and make a player of its agent, or return None for another file."""
    path, data, options, board = given
    looks_like_one = data.lstrip().startswith(b"{") and b'"cells"' in data
    if path.is_dir() or not (path.suffix == ".ipynb" or looks_like_one):
        return None
    constants = dict(options)
    wanted = constants.pop("agent", None)
    patterns = constants.pop("include", ())
    cells = _without_skipped(_code_cells(data, path), constants.pop("skip", None) or "", path)
    seconds = parse_value("cell_seconds", constants.pop("cell_seconds", None))
    seconds = positive_number("cell_seconds", _usual_cell_seconds if seconds is None else seconds)
    record, notes = _Run(path, cells, board, seconds, constants).agent(wanted)
    player = NotebookPlayer(with_included(record, patterns), board, path)
    player.notes = tuple(notes)
    return player
