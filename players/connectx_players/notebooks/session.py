"""Running a notebook's cells in this process, which is a host, and keeping track of what is in doubt.

A global or a file is in doubt if a cell that did not run to its end has changed it, or was about to. So is
whatever is made from it later. Only when the agent is known does it show whether any of that matters.
"""

import ast
import itertools
import os
import sys
import textwrap
from collections.abc import Callable
from functools import cache
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from connectx_agent.rules import Geometry
from connectx_players.code import (
    Definition,
    FunctionPlayer,
    agent_candidates,
    checked_constants,
    decode_source,
    imported_names,
    names_bound,
    names_read,
    own_modules,
    parse_quietly,
    with_constants,
)
from connectx_players.files import describe_fault
from connectx_players.hosting import Seeded, sample_games, seed_libraries
from connectx_players.notebooks.cells import Cell, Statement, read_cell
from connectx_players.notebooks.choosing import agent_names
from connectx_players.notebooks.confinement import WRITING_FLAGS, confine
from connectx_players.notebooks.intentions import Intentions, file_key, files_of_command
from connectx_players.notebooks.scratch import Scratch
from connectx_players.notebooks.shell import OutOfTime, Shell
from connectx_players.notebooks.values import Snapshot, Values

# What fails here for want of a package, a file or a right. At the user's the cell goes on, so it does here.
_OUR_LACKS = (ImportError, OSError, EOFError)
_SCORING_SECONDS = 10.0  # For a cell that plays games on which nothing depends.
_FAULT_CHARACTERS = 200
_PROBE_SECONDS, _PROBE_GAMES = 5.0, 4


class Mishap(NamedTuple):
    cell: int
    story: str  # It follows "cell 3".
    was_slow: bool = False


class Session:
    def __init__(
        self,
        texts: dict[int, str],
        origin: Path,
        scratch: Scratch,
        geometry: Geometry,
        constants: dict[str, Any],
        name: str,
    ) -> None:
        os.chdir(scratch.folder)
        sys.path[:] = [str(scratch.folder), *(each for each in sys.path if Path(each).resolve() != origin)]
        confine(scratch.top)
        seed_libraries(0)  # So that a match which resumes meets the same agent.
        self.scratch, self._geometry, self.shell = scratch, geometry, Shell(scratch.top)
        self._read(texts, origin, self.shell.transform)
        if constants:
            self._set_constants(constants, name)
            self._read(
                texts, origin, lambda text: with_constants(self.shell.transform(text), self.shell.constants)
            )
        self.values, self.agents = Values(self.shell.main), agent_names(self.nodes, scratch.folder)
        self._intentions = Intentions(self.values, self.nodes, {*agent_candidates(self.nodes), *self.agents})
        self.first_stamps = self._stamps = scratch.stamps()
        self.first_environment = set(os.environ.items())
        self.mishaps: dict[int, Mishap] = {}
        self.doubts: dict[str, Mishap] = {}
        self.cells_with_commands: list[int] = []
        self.files_read: set[str] = set()
        sys.addaudithook(self._note_opening)

    def _read(self, texts: dict[int, str], origin: Path, transform: Callable[[str], str]) -> None:
        self.cells = {number: read_cell(number, text, origin, transform) for number, text in texts.items()}
        self.nodes = [each.node for cell in self.cells.values() for each in cell.statements]

    def _set_constants(self, given: dict[str, Any], name: str) -> None:
        """They may be in the cells, in the files that cells write, or in the modules that those import."""
        texts = (cell.text.lstrip() for cell in self.cells.values())
        written = [text.partition("\n")[2] for text in texts if text.startswith(("%%writefile", "%%file"))]
        sources = [*map(ast.unparse, self.nodes), *written]
        imported = (module for source in sources for module, _ in imported_names(parse_quietly(source)))
        modules = {
            path: decode_source(path.read_bytes(), path)[0]
            for path in own_modules(imported, [self.scratch.folder]).values()
        }
        self.shell.constants = checked_constants(
            given, [*sources, *modules.values()], name, ("agent", "cell_seconds", "skip")
        )
        for path, source in modules.items():
            path.write_text(with_constants(source, self.shell.constants), "utf-8")

    def key_of(self, path: Path) -> str:
        return file_key(Path(os.path.relpath(path, self.scratch.folder)).as_posix())

    def _note_opening(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], str | os.PathLike):
            path = Path(arguments[0]).absolute()
            if path.is_relative_to(self.scratch.top):
                if arguments[2] & os.O_TRUNC:
                    self.doubts.pop(self.key_of(path), None)
                elif not arguments[2] & WRITING_FLAGS:
                    self.files_read.add(self.key_of(path))

    def _files_written(self) -> set[str]:
        """Get those that have changed since the last call."""
        before, self._stamps = self._stamps, self.scratch.stamps()
        return {self.key_of(path) for path, stamp in self._stamps.items() if before.get(path) != stamp}

    def _doubt(self, names: set[str], mishap: Mishap) -> None:
        self.doubts = dict.fromkeys(names, mishap) | self.doubts

    def _first_doubt(self, names: list[str]) -> Mishap | None:
        return next((self.doubts[name] for name in names if name in self.doubts), None)

    def _run(self, cell: Cell, statement: Statement) -> BaseException | None:
        """Run a statement, and pass any doubt about what it used on to what it made."""
        node, namespace = statement.node, self.values.namespace
        used = [] if isinstance(node, Definition) else self.values.needed_by(names_read(node))
        if doubt := self._first_doubt(used):
            self._files_written()
        before = {name: namespace.get(name) for name in names_bound(node)}
        self.files_read.clear()
        error = self.shell.run(statement)
        while self.shell.commands:
            self.cells_with_commands.append(cell.number)
            command = Mishap(cell.number, "has a shell command, which is not run here")
            self._doubt(files_of_command(self.shell.commands.pop()), command)
        if doubt := doubt or self._first_doubt(sorted(self.files_read)):
            self._doubt(self._intentions.of(node) | self._files_written(), doubt)
        if error is None:
            is_sure = isinstance(node, Definition | ast.Assign | ast.Import | ast.ImportFrom)
            for name, old in before.items():
                if not doubt and (is_sure or namespace.get(name) is not old):
                    self.doubts.pop(name, None)
        return error

    def _matters(self, statements: list[Statement]) -> bool:
        """Say whether the agent may depend on statements, or on what the cell has changed so far."""
        intentions = {node: self._intentions.of(node) for node in self.nodes}
        files = {name for names in intentions.values() for name in names if "/" in name}
        wanted, size = {*files, *self.agents}, 0
        while size != (size := len(wanted)):
            wanted.update(*(names_read(node) for node, names in intentions.items() if names & wanted))
        return bool(wanted & self.values.changed().union(*(intentions[each.node] for each in statements)))

    def _moves_of(self, agent: str, snapshots: dict[str, Snapshot], count: int | None = None) -> list[Any]:
        """Get the agent's moves with copies of these values: so many, or as many as there is time for."""
        moves: list[Any] = []

        def play() -> None:
            deadline = monotonic() + _PROBE_SECONDS
            with self.values.replaced_by_copies(snapshots):
                player = Seeded(FunctionPlayer(self.values.namespace[agent]))
                games = itertools.islice(sample_games(self._geometry), _PROBE_GAMES)
                for game in itertools.islice(itertools.chain.from_iterable(games), count):
                    moves.append(player.choose(game, [], player.start_game(kaggles_rules=False)))
                    if count is None and monotonic() > deadline:
                        return

        with self.shell.limited(lambda seconds, _: seconds > 4 * _PROBE_SECONDS):
            return [] if self.shell.attempt(play) else moves

    def is_a_helper(self, name: str) -> bool:
        """A function may take an observation and yet return no move, such as one that encodes the board."""
        moves = self._moves_of(name, self.values.now(self.values.needed_by([name])), 1)
        return (
            bool(moves)
            and isinstance(moves[0], str)
            and moves[0].startswith(("array", "tensor", "[", "(", "{"))
        )

    def _harmful_changes(self) -> set[str]:
        """Get what the cell has changed, except a cache or the like, which leaves the moves as they were."""
        changed, harmless, harmful = self.values.changed(), set[str](), set[str]()
        for agent in self.agents:
            if affected := changed.intersection(needs := self.values.needed_by([agent])):
                before = {
                    name: self.values.snapshots[name] for name in needs if name in self.values.snapshots
                }
                moves = all(before[name].content for name in affected) and self._moves_of(agent, before)
                is_same = moves and moves == self._moves_of(agent, self.values.now(needs), len(moves))
                (harmless if is_same else harmful).update(affected)
        return changed - (harmless - harmful)

    def _mishap(self, cell: Cell, error: BaseException, seconds: float) -> Mishap:
        if isinstance(error, OutOfTime):
            return Mishap(cell.number, f"was stopped after {seconds:.0f} s", was_slow=True)
        fault = textwrap.shorten(
            describe_fault(error).replace(str(self.scratch.folder), "."), _FAULT_CHARACTERS
        )
        return Mishap(cell.number, f"fails here ({fault})")

    def pass_over(self, mishap: Mishap) -> None:
        """Doubt all that a cell would have done."""
        cell, self.mishaps[mishap.cell] = self.cells[mishap.cell], mishap
        intended = (self._intentions.of(statement.node) for statement in cell.statements)
        self._doubt(
            set[str]().union(*intended) if cell.statements else self._intentions.of_text(cell.text), mishap
        )

    def run_cell(self, number: int, limit: float, is_patient: bool) -> None:
        """Unless it `is_patient`, games that only score the agent get less than the `limit` in seconds."""
        cell, start = self.cells[number], monotonic()
        if cell.fault:
            return self.pass_over(Mishap(number, f"cannot be read ({cell.fault})"))
        if "tqdm" in cell.text:
            self.shell.do_without_widgets()
        self.values.snapshots = self.values.now()
        older, waiting = set(self.values.snapshots), list(cell.statements)
        self._files_written()
        matters = cache(lambda statement: self._matters(waiting))

        def is_over(seconds: float, is_playing: bool) -> bool:
            is_scoring = not is_patient and is_playing and seconds > _SCORING_SECONDS
            return seconds > limit or (is_scoring and not matters(waiting[0]))

        with self.shell.limited(is_over):
            while waiting:
                node, error = waiting[0].node, self._run(cell, waiting[0])
                if error is None:  # What the cell itself has made is measured from here.
                    made = self._intentions.of(node)
                    is_code = isinstance(node, Definition | ast.Import | ast.ImportFrom)
                    self.values.snapshots |= self.values.now(made if is_code else made - older)
                    del waiting[0]
                    continue
                goes_on = isinstance(error, _OUR_LACKS) or (isinstance(error, NameError) and self.mishaps)
                mishap = self.mishaps[number] = self._mishap(cell, error, monotonic() - start)
                for _ in range(1 if goes_on else len(waiting)):
                    self._doubt(self._intentions.of(waiting.pop(0).node), mishap)
                if not goes_on:
                    self._doubt(self._files_written(), mishap)
                if type(error).__name__ == "UsageError":  # A magic that this IPython does not have.
                    self._doubt(self._intentions.of_text(ast.unparse(node).replace("\\n", " ")), mishap)
        if number in self.mishaps:
            self._doubt(self._harmful_changes(), self.mishaps[number])
        return None
