"""The one resumable file, which holds the games of a match, the trials of a tuning or the matches of a study.

A journal is JSON Lines: a header with the format and the settings, and then one row for each piece of
finished work. Rows are only ever added. A run that was killed loses at most the row that it was writing.
docs/formats.md has the fields of each format.
"""

import json
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any, Generic, NamedTuple, TypeVar

from connectx_agent.inputs import ConnectXError, warn
from connectx_agent.version import VERSION
from connectx_arena.aliases import Json
from connectx_players.files import (
    is_stream,
    read_text,
    require_writable,
    sole_writer,
    write_atomically,
    writing,
)

_MAX_BYTES = 1_000_000_000
_SYNC_SECONDS = 0.2  # Waiting for the disk takes longer than a quick game does.
_NOT_SPACE = re.compile(r"\S")
_Row = TypeVar("_Row")


class Format(NamedTuple, Generic[_Row]):
    """A kind of journal.

    Attributes:
        name: What its header has as `format`.
        version: The one that this release reads and writes.
        contents: What messages call such a file, as in "a file of arena games".
        row: What they call one row, as in "game".
        read_row: From a row's JSON and the header to its record. It raises if the row is damaged.
        rows_under: For a file that is one JSON object, the key under which that holds the rows. Such a file
            is only read here, and its owner rewrites it whole.
    """

    name: str
    version: int
    contents: str
    row: str
    read_row: Callable[[Json, Json], _Row]
    rows_under: str | None = None


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def json_values(text: str, name: object) -> Iterator[tuple[Any, int]]:
    """Yield JSON values that follow one another, each with the offset of its end. Omit a torn last line."""
    decoder = json.JSONDecoder()
    end = 0
    while found := _NOT_SPACE.search(text, end):
        start = found.start()
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            if "\n" not in text[start:]:
                return
            raise ConnectXError(f"{name} is damaged at line {_line_at(text, start)}") from error
        yield value, end


class Journal(Generic[_Row]):
    """The `header` and the `rows` that a text holds. Without a text it is a new journal of this release.

    To add to a file, get it from `open_journal`, check its settings, and call `begin` and then `append`.
    """

    def __init__(self, form: Format[_Row], name: object, text: str) -> None:
        self._form = form
        self.name = name
        self.header: Json = {"format": form.name, "version": form.version, "release": VERSION}
        self.rows: list[_Row] = []
        self._text_of_rows = ""
        self.is_new = not text.strip()
        self.open_files = ExitStack()
        if not self.is_new:
            self._read(text)

    def _read(self, text: str) -> None:
        """Take the header and the rows from a text, or raise with what is wrong."""
        form, name = self._form, self.name
        values = json_values(text, name)
        header = None
        with suppress(StopIteration, ConnectXError):
            header, header_end = next(values)
        if not isinstance(header, dict) or header.get("format") != form.name:
            raise ConnectXError(f"{name} is not {form.contents}")
        version = header.get("version")
        if version != form.version:
            raise ConnectXError(f"{name} has format version {version!r}; this release reads {form.version}")
        header.setdefault("release", "0.1.0")  # The first release did not name itself.
        self.header = header
        end = header_end
        if isinstance(header.get(form.rows_under), list):
            values = ((row, 0) for row in header.pop(form.rows_under))  # No row has a line of its own.
        for row, end in values:
            try:
                self.rows.append(form.read_row(row, header))
            except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
                raise ConnectXError(
                    f"{name} has a damaged {form.row} at line {_line_at(text, end)}"
                ) from error
        self._text_of_rows = text[header_end:end]  # Without a torn last line.

    def require_same(self, differing: Sequence[str]) -> None:
        """Refuse to go on if the caller has found `differing` settings between this run and the file."""
        if differing and not self.is_new:
            raise ConnectXError(
                f"{self.name} holds {self._form.row}s with different settings ({', '.join(differing)}); "
                "it was left as it is"
            )

    def warn_of_other_release(self) -> None:
        release = self.header["release"]
        if release != VERSION:
            warn(
                f"{self.name} was begun with connectx-tsc version {release!s:.40} "
                f"and goes on with {VERSION}, whose players may differ"
            )

    def begin(self, **changes: object) -> None:
        """Write the header with these changes and the rows as they were, and open the file for more."""
        path = self._path = Path(str(self.name))
        self.header |= changes
        text = f"{json.dumps(self.header)}{self._text_of_rows}\n"
        if not is_stream(path):
            write_atomically(path, text, resumes=True)
        with writing(path):
            self._file = self.open_files.enter_context(path.open("ab", buffering=0))
            if is_stream(path):
                self._file.write(text.encode())
        self._next_sync = math.inf if is_stream(path) else 0.0

    def append(self, row: Json) -> None:
        """Add a row to the file, where a kill cannot lose it. `rows` stays as it was read."""
        with writing(self._path):
            self._file.write(json.dumps(row, separators=(",", ":")).encode() + b"\n")
            if monotonic() >= self._next_sync:
                os.fsync(self._file.fileno())
                self._next_sync = monotonic() + _SYNC_SECONDS


def read_journal(path: Path, form: Format[_Row]) -> Journal[_Row]:
    """Read a file. One that does not exist, a FIFO and a device count as empty."""
    has_text = path.exists() and not is_stream(path)
    return Journal(form, path, read_text(path, _MAX_BYTES) if has_text else "")


@contextmanager
def open_journal(path: Path, form: Format[_Row]) -> Iterator[Journal[_Row]]:
    """Read a file, and keep other runs away from it for the length of the block."""
    require_writable(path)
    with ExitStack() as stack:
        if not is_stream(path):
            stack.enter_context(sole_writer(path, "run"))
        journal = read_journal(path, form)
        with journal.open_files:
            yield journal
