"""A notebook as a player: run it in a host, and take the agent that it leaves."""

import json
import re
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from connectx_agent.inputs import ConnectXError, positive_number, read_bytes
from connectx_agent.rules import Geometry
from connectx_players.code import AgentFile, FilePlayer, FunctionPlayer, needs_of, with_roots
from connectx_players.files import decode_text, pack, with_mode
from connectx_players.hosting import Host, compare
from connectx_players.notebooks.scratch import FUNCTIONS_FILE, Scratch, copy_folder
from connectx_players.player import Original, Player, PlayerFile, Program
from connectx_players.progress import progress

CELL_SECONDS = 120.0
_GRACE_SECONDS = 90.0  # To interrupt a cell, and to look at what it has changed.
_COMPARING_SECONDS = 2.0
_SAME_HASHES = {"PYTHONHASHSEED": "0"}  # So that a set has the same order in each run.
_given_cell_seconds: float | None = None
_session: Any = None  # In a host.


def set_cell_seconds(seconds: float | None) -> None:
    """Set the option `cell_seconds` for all notebooks that name none, as the command line's flag does."""
    global _given_cell_seconds
    _given_cell_seconds = seconds


class NotebookPlayer(FilePlayer):
    def program(self) -> Program:
        return replace(super().program(), original=Original(self, "the notebook"))


class _LiveAgent(Player):
    """The function itself, in the host that ran its notebook."""

    def __init__(self, function: str) -> None:
        self.name = function

    def in_host(self) -> Player:
        return FunctionPlayer(_session.values.namespace[self.name])


def _begin(*arguments: Any) -> None:
    from connectx_players.notebooks.session import Session  # Only a host imports IPython.

    global _session
    _session = Session(*arguments)


def _run_cell(number: int, limit: float, is_patient: bool, loss: tuple[str, bool] | None) -> None:
    from connectx_players.notebooks.session import Mishap

    if loss:
        _session.pass_over(Mishap(number, *loss))
    else:
        _session.run_cell(number, limit, is_patient)


def _finish(wanted: str | None, name: str) -> tuple[Any, ...]:
    from connectx_players.notebooks.outcome import outcome_of

    return tuple(outcome_of(_session, wanted, name))


def _code_cells(data: bytes, name: object) -> dict[int, str]:
    try:
        cells = enumerate(json.loads(decode_text(data, name))["cells"], 1)
        texts = {number: "".join(cell["source"]) for number, cell in cells if cell["cell_type"] == "code"}
    except (KeyError, TypeError, json.JSONDecodeError, RecursionError) as error:
        raise ConnectXError(f"{name} is not a notebook of format 4, or is damaged") from error
    return {number: text.replace("\r\n", "\n") for number, text in texts.items()}


def _skipped(option: object, cells: dict[int, str], name: object) -> set[int]:
    skipped: set[int] = set()
    for item in re.split(r"[,+\s]+", str(option).strip("()[]{}, ")) if option is not None else ():
        span = re.fullmatch(r"(\d+)(?:(?:-|\.\.)(\d+))?", item)
        numbers = {each for each in cells if span and int(span[1]) <= each <= int(span[2] or span[1])}
        if not numbers:
            raise ConnectXError(
                f"skip takes the numbers of cells, as in 3,7-9, and {name} has no code cell {item}"
            )
        skipped |= numbers
    return skipped


class _Run:
    """A cell that ends its host, or cannot be interrupted, is lost, and the others run again without it."""

    def __init__(
        self,
        path: Path,
        cells: dict[int, str],
        board: Geometry,
        seconds: float | None,
        constants: dict[str, Any],
    ) -> None:
        self._constants = constants
        self._path, self._cells, self._board, self._seconds = path, cells, board, seconds
        self._lost: dict[int, tuple[str, bool]] = {}

    def _run_cells(self, host: Host, scratch: Scratch) -> bool:
        origin, name = self._path.resolve().parent, str(self._path)
        host.call(_begin, self._cells, origin, scratch, self._board, self._constants, name).result()
        limit = self._seconds or CELL_SECONDS
        with progress(f"Cells of {self._path.name}") as show:

            def show_cell(done: int, number: int, start: float) -> None:
                show(done, len(self._cells), f"cell {number} for {monotonic() - start:.0f} s")

            for done, number in enumerate(self._cells):
                reply = host.call(
                    partial(_run_cell, number, limit, bool(self._seconds), self._lost.get(number)),
                    patience=limit + _GRACE_SECONDS,
                    on_wait=partial(show_cell, done, number, monotonic()),
                )
                if not host.alive and number not in self._lost:
                    self._lost[number] = f"cannot be finished here ({reply.detail})", reply.cause == "timeout"
                    return False
                reply.result()
        return True

    def agent(self, wanted: str | None) -> tuple[AgentFile, list[str], Scratch]:
        while True:
            scratch = copy_folder(self._path.resolve().parent, "\n".join(self._cells.values()))
            with closing(Host(environment=_SAME_HASHES)) as host:
                if self._run_cells(host, scratch):
                    file, function, notes = host.call(_finish, wanted, str(self._path)).result()
                    file = file if file.roots else with_roots(file, notes)
                    if function:
                        live = Original(_LiveAgent(function), "the notebook", reloads=False)
                        compare(live, FilePlayer(file), self._board, _COMPARING_SECONDS, host)
                    return file, notes, scratch


def read_notebook(given: PlayerFile) -> Player | None:
    path, data, options, board = given
    if path.is_dir() or not (
        path.suffix == ".ipynb" or (data.lstrip().startswith(b"{") and b'"cells"' in data)
    ):
        return None
    constants = {
        name: value for name, value in options.items() if name not in ("agent", "cell_seconds", "skip")
    }
    if (seconds := options.get("cell_seconds", _given_cell_seconds)) is not None:
        seconds = positive_number("cell_seconds", seconds)
    cells = _code_cells(data, path)
    skipped = _skipped(options.get("skip"), cells, path)
    running = {number: text for number, text in cells.items() if number not in skipped}
    file, notes, scratch = _Run(path, running, board, seconds, constants).agent(options.get("agent"))
    if scratch.left_out:
        notes.append(
            f"The notebook ran without {len(scratch.left_out):,} files of its folder, such as "
            f"{scratch.left_out[0].name}."
        )
    modules, needed_data, _ = needs_of(file)
    needs = modules | needed_data
    contents = {key: with_mode(read_bytes(each), each.stat().st_mode) for key, each in needs.items()}
    archive = pack(contents | {Path(file.path).name: file.source.encode()})
    player = NotebookPlayer(file._replace(archive=archive), notes)
    player.changes_with_releases = file.path.endswith(FUNCTIONS_FILE)  # Its text is of our making.
    player.files = tuple(scratch.copied.get(each, each) for each in needs.values())
    return player
