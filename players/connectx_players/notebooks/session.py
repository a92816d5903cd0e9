"""Running a notebook's cells in this process, which is a host, and noting what each leaves in doubt."""

import ast
import os
import re
import sys
import tempfile
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePath

from connectx_players.files import FileAccesses, describe_fault, watch_lookups, watched_files
from connectx_players.hosting import seed_libraries
from connectx_players.notebooks.cells import Cell, Statement, read_cell
from connectx_players.notebooks.confinement import Confinement
from connectx_players.notebooks.doubts import ANY_DATA_FILE, MORE_TIME, CellFailure, Doubt, Doubts
from connectx_players.notebooks.references import Reach
from connectx_players.notebooks.scratch import make_stand_in
from connectx_players.notebooks.shell import OutOfTime, Shell
from connectx_players.records import (
    Constant,
    Definition,
    decode_module,
    find_needs,
    names_bound,
    resolve_constants,
    with_constants,
)

CELLS = "notebook"  # Stands for all cells together, where a constant's file is named.
_OPTIONS = ("agent", "cell_seconds", "skip", "include")
_FAULT_CHARACTERS = 200
_SETS_ANEW = Definition | ast.Assign | ast.Import | ast.ImportFrom
# A command that only looks, installs or uploads, and sends no output into a file.
_CHANGES_NO_FILE = re.compile(
    r"\s*(python3? -m )?(pip3?|uv|conda|apt(-get)?|ls|cat|head|tail|wc|du|df|pwd|echo|nvidia-smi|mkdir"
    r"|kaggle \w+ submi\w+|tar -?c\w*|python3? (-V|--version))\b([^>|;&\n]|>=|2?> ?/dev/null|2>&1)*"
)


class Session:
    """One run of a notebook.

    Attributes:
        folder: The stand-in for the notebook's folder, and the working directory.
        failures: Why each cell that did not run to its end did not.
        written: The files that it has written, from `folder`.
    """

    def __init__(self, texts: Mapping[int, str], path: Path, given: Mapping[str, object], name: str) -> None:
        top = Path(tempfile.gettempdir()).resolve()  # The host's own, which goes with it.
        self.folder = make_stand_in(path.parent, top / "files")
        os.chdir(self.folder)
        sys.path[:] = [
            str(self.folder),
            *(entry for entry in sys.path if Path(entry).resolve() != path.parent),
        ]
        self._confinement = Confinement(top)
        watch_lookups()
        seed_libraries(0)  # So that a match which resumes meets the same agent.
        self.constants: list[Constant] = []
        self.shell = Shell(top, lambda file, text: with_constants(text, self.constants, file))
        self.namespace = self.shell.namespace
        self._read_cells(texts, path.parent)
        if given:
            self._set_constants(given, name)
            self._read_cells(texts, path.parent)
        self.first_environment = dict(os.environ)
        self.doubts = Doubts(self.namespace)
        self.failures: dict[int, CellFailure] = {}
        self.cells_with_commands: list[int] = []
        self.written: set[PurePath] = set()

    def _read_cells(self, texts: Mapping[int, str], origin: Path) -> None:
        def transform(text: str) -> str:
            return with_constants(self.shell.transform(text), self.constants, CELLS)

        self.cells = {number: read_cell(number, text, origin, transform) for number, text in texts.items()}
        self.nodes = [statement.node for cell in self.cells.values() for statement in cell.statements]

    def _set_constants(self, given: Mapping[str, object], name: str) -> None:
        """Find each constant in the cells, in a file that they write, or in a module that those import."""
        own = {CELLS: "\n".join(map(ast.unparse, self.nodes))}
        for cell in self.cells.values():
            written = re.fullmatch(r"\s*%%(?:write)?file\s.*?([^\s'\"]+\.py)\W*?\n((?s:.*))", cell.text)
            if written:
                file = PurePath(written[1]).as_posix()
                own[file] = f"{own.get(file, '')}\n{written[2]}"
        paths = find_needs(own, [self.folder]).modules
        modules = {
            key: decode_module(path.read_bytes(), key) for key, path in paths.items() if key not in own
        }
        self.constants = resolve_constants(given, modules | own, own, name, _OPTIONS)
        for key in modules.keys() & {constant.file for constant in self.constants}:
            paths[key].write_text(with_constants(modules[key], self.constants, key), "utf-8")

    def relative(self, paths: Iterable[str | Path]) -> list[PurePath]:
        """Return those of some paths that lie in the stand-in or near it, as seen from the notebook."""
        top = Path(tempfile.gettempdir()).resolve() / "files"
        near = [path for path in sorted(paths) if Path(path).is_relative_to(top)]
        return [PurePath(os.path.relpath(path, self.folder)) for path in near]

    def _reach_of(self, statements: Sequence[Statement]) -> Reach:
        reach = Reach(self.namespace)
        for statement in statements:
            reach.add_statement(statement.node)
        return reach

    def _what_went_otherwise(self, cell: Cell, statement: Statement) -> CellFailure | None:
        """Doubt the files of the commands that a statement left out, and return a refusal that it caught."""
        while self.shell.commands:
            command = self.shell.commands.pop()
            self.cells_with_commands.append(cell.number)
            reach = Reach(self.namespace)
            reach.bound.update(names_bound(statement.node))
            if not all(map(_CHANGES_NO_FILE.fullmatch, command.strip().splitlines())):
                reach.texts.update([ANY_DATA_FILE, *re.findall(r"[\w./*-]+", command)])
            cure = "Do that in Python, or run the notebook and name the file that it makes"
            self.doubts.add(
                reach, CellFailure(cell.number, "has a shell command, which is not run here", cure)
            )
        refusals = self._confinement.refusals
        failure = CellFailure(cell.number, f"went another way ({refusals[0]})") if refusals else None
        refusals.clear()
        return failure

    def _doubt_about_files(self, reach: Reach, accesses: FileAccesses) -> Doubt | None:
        """Return a doubt about a file that a statement has looked for, or may have read in compiled code."""
        asked_for = [path for path in accesses.read | accesses.looked_for if not os.path.isdir(path)]
        named = [PurePath(text) for text in reach.texts if os.path.isfile(text)]
        doubt = self.doubts.about_files([*self.relative(asked_for), *named])
        return doubt or self.doubts.about_listings(self.relative(accesses.listed))

    def _run(self, cell: Cell, statement: Statement) -> BaseException | None:
        """Run a statement, and pass any doubt about what it used on to all that it reaches."""
        reach = self._reach_of([statement] if self.doubts.has_had_any else [])
        doubt = self.doubts.about_values(reach)
        with watched_files() as accesses:
            error = self.shell.run(statement)
        self.written.update(self.relative(accesses.written))
        if error is None and doubt is None:
            self.doubts.clear_files(self.relative(accesses.replaced))
        doubt = doubt or self._doubt_about_files(reach, accesses)
        if doubt:
            self.doubts.add(reach, doubt.failure)
        elif error is None and isinstance(statement.node, _SETS_ANEW):
            self.doubts.clear_names(names_bound(statement.node))
        caught = self._what_went_otherwise(cell, statement)
        if caught and error is None:
            self.failures.setdefault(cell.number, caught)
            self.doubts.add(self._reach_of([statement]), caught)
        return error

    def _failure_of(self, cell: Cell, error: BaseException, seconds: float) -> CellFailure:
        if isinstance(error, OutOfTime):
            return CellFailure(cell.number, f"was stopped after {seconds:g} s", MORE_TIME)
        fault = describe_fault(error).replace(str(self.folder), ".")
        failure = CellFailure(cell.number, f"fails here ({textwrap.shorten(fault, _FAULT_CHARACTERS)})")
        if isinstance(error, ModuleNotFoundError) and error.name:
            return failure._replace(cure=f"Install {error.name.partition('.')[0]} here")
        return failure

    def pass_over(self, failure: CellFailure) -> None:
        """Doubt all that a cell could have done, without running it."""
        cell = self.cells[failure.cell]
        reach = self._reach_of(cell.statements)
        if cell.fault:
            reach.add_words(cell.text)
        self.failures[cell.number] = failure
        self.doubts.add(reach, failure)

    def run_cell(self, number: int, seconds: float) -> None:
        """Run a cell for at most so long. After a failure only its imports still run."""
        cell = self.cells[number]
        if cell.fault:
            self.pass_over(CellFailure(number, f"cannot be read ({cell.fault})"))
            return
        if "tqdm" in cell.text:
            self.shell.do_without_widgets()
        failure = None
        with self.shell.limited(seconds):
            for statement in cell.statements:
                if failure is None or isinstance(statement.node, ast.Import | ast.ImportFrom):
                    error = self._run(cell, statement)
                    if error is None:
                        continue
                    failure = failure or self._failure_of(cell, error, seconds)
                self.failures[number] = failure
                self.doubts.add(self._reach_of([statement]), failure)
