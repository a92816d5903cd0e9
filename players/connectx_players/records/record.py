"""The record of a user's player. It is the player's identity, what a worker plays, and what is built."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from connectx_agent.inputs import read_bytes
from connectx_players.files import MAX_UNPACKED_BYTES, Executable
from connectx_players.records.checking import PlayerChangedError
from connectx_players.records.constants import Constant

CHANCE_COMMENT = "  # The state of a generator."
_NOT_HASHED = re.compile(rf"(?m)^\s*# From .+, lines \d+ to \d+$|^.*{re.escape(CHANCE_COMMENT)}$")
Role: TypeAlias = Literal["module", "data", "spare", "outside"]


class UsedFile(NamedTuple):
    """One of a player's files.

    Attributes:
        role: A "module" is imported by its name, and "data" is any other file that it reads. A "spare" one
            was not seen to be read, but may be. One that lies "outside" its folders cannot go along.
        digest: The SHA-256 of its content.
        origin: The path that it was read from.
        content: None for a large file, which stays on disk until it has to travel.
    """

    role: Role
    digest: str
    origin: str
    content: bytes | None
    is_executable: bool = False

    def read(self) -> bytes:
        """Return the content that the file had when it was recorded."""
        content = self.content
        if content is None:
            content = read_bytes(Path(self.origin), MAX_UNPACKED_BYTES)
            if hashlib.sha256(content).hexdigest() != self.digest:
                raise PlayerChangedError(f"{self.origin} has changed since its player was made. Start again")
        return Executable(content) if self.is_executable else content


@dataclass(frozen=True, eq=False)
class Record:
    """A player's source, its constants and the files that it uses.

    Attributes:
        folder: Where its main file lies.
        name: That of its main file.
        source: The main file's text. It and the modules have the constants written in.
        made: When it was read, in nanoseconds.
        files: The other files, by their paths from the folder that has them, or else by absolute ones.
        roots: Other folders from which it imports.
        constants: The values that were given, which must hold while it plays.
        series: Patterns of files whose names it computes from the position.
        is_complete: Whether it was watched in trial games, for the files that its source does not show.
        is_detached: Whether it only plays from a copy of its files, as an archive and a notebook do.
    """

    folder: str
    name: str
    source: str
    made: int
    files: dict[str, UsedFile] = field(default_factory=dict)
    roots: tuple[str, ...] = ()
    constants: tuple[Constant, ...] = ()
    series: tuple[str, ...] = ()
    is_complete: bool = False
    is_detached: bool = False

    @property
    def hashed_source(self) -> str:
        """The source without the generated lines that say nothing about how the player plays."""
        return _NOT_HASHED.sub("", self.source)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the source and of all the files, wherever the player's folder lies."""
        digests = sorted((key, file.digest) for key, file in self.files.items())
        return f"sha256:{hashlib.sha256(ascii((self.hashed_source, digests)).encode()).hexdigest()}"

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return self.folder, self.made, self.fingerprint, self.is_complete

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def paths(self) -> Iterator[Path]:
        """Yield the paths of the files besides the main one."""
        return (Path(file.origin) for file in self.files.values())

    def contents(self, *roles: Role) -> dict[str, bytes]:
        """Return the content of each file that has one of these roles."""
        return {key: file.read() for key, file in self.files.items() if file.role in roles}

    def carrying_all(self) -> Self:
        """Return the record with the content of its large files too, so that it can play anywhere."""
        contents = self.contents("data", "spare")
        carried = {key: self.files[key]._replace(content=bytes(each)) for key, each in contents.items()}
        return replace(self, files=self.files | carried)

    def saved(self) -> dict[str, Any]:
        """Return it as plain data."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        values["files"] = {key: tuple(file) for key, file in self.files.items()}
        values["constants"] = [tuple(constant) for constant in self.constants]
        return values

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        """Make a record of what `saved` gave."""
        values = dict(saved)
        values["files"] = {key: UsedFile(*file) for key, file in saved["files"].items()}
        values["constants"] = tuple(Constant(*constant) for constant in saved["constants"])
        return cls(**values)
