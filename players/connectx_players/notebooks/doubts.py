"""What may be wrong in a notebook because a cell did not run to its end.

The part that did not run may have set any name that it binds, and changed any object or file that it reaches.
All of that is in doubt, and so is whatever a later statement makes from it. A name or a file is cleared when
it is set anew by a statement that used nothing doubtful.

`references.py` finds what a statement reaches. It cannot tell reading from changing, so even a failed `print`
of a list puts that list in doubt. `session.py` adds the doubts, and `outcome.py` refuses an agent that has
one.
"""

import itertools
import re
from collections.abc import Hashable, Iterable, Mapping
from pathlib import PurePath
from typing import NamedTuple

from connectx_players.notebooks.references import Reach

ANY_DATA_FILE = "<any data file>"  # Stands for the files of a shell command, which does not name them all.
MORE_TIME = "Give it more time with --cell-seconds"
_SHORTEST_PIECE = 3  # Of a file's name. A shorter text only counts as its whole stem.


class CellFailure(NamedTuple):
    """Why a cell did not run to its end. The `story` is such as "was stopped after 120 s"."""

    cell: int
    story: str
    cure: str = "Mend the cell"


class Doubt(NamedTuple):
    """A value or a file, and the failure that may have left it wrong."""

    subject: str
    failure: CellFailure


def _could_refer_to(text: str, path: PurePath) -> bool:
    """Say whether a string could be a file's name, its start or its end, or the name of a folder above it."""
    if text == ANY_DATA_FILE:
        return path.suffix != ".py"
    # Take the last fixed piece, as ".pt" of "runs/net_{step}.pt".
    pieces = re.split(r"[/\\]|\{.*?\}|%\w|\*", text)
    piece = next((piece for piece in reversed(pieces) if piece), "")
    is_a_part = len(piece) >= _SHORTEST_PIECE and (path.name.startswith(piece) or path.name.endswith(piece))
    return is_a_part or piece == path.stem or piece in path.parts[:-1]


class Doubts:
    """The names, objects and files in doubt, each with the first failure that put it there."""

    def __init__(self, namespace: Mapping[str, object]) -> None:
        self._namespace = namespace
        self._names: dict[str, CellFailure] = {}
        self._objects: dict[Hashable, tuple[object, CellFailure]] = {}  # Kept alive, so no id is used again.
        # Which files the code would have written is unknown, so all its strings are kept, oldest first.
        self._texts: list[tuple[set[str], CellFailure]] = []
        # For a file that was written anew, the index in `_texts` from which on doubts still concern it.
        self._rewritten: dict[PurePath, int] = {}

    @property
    def has_had_any(self) -> bool:
        """Whether anything was ever put in doubt. Until then, no references need be followed."""
        return bool(self._texts)

    def add(self, reach: Reach, failure: CellFailure) -> None:
        """Doubt all that some code sets or can change."""
        for name in reach.bound:
            self._names.setdefault(name, failure)
        if reach.binds_anything:
            for name, value in self._namespace.items():
                is_imported = (
                    hasattr(value, "__spec__") or getattr(value, "__module__", "__main__") != "__main__"
                )
                if not is_imported:
                    self._names.setdefault(name, failure)
        for key, (value, _) in reach.objects.items():
            self._objects.setdefault(key, (value, failure))
        self._texts.append((reach.texts, failure))

    def clear_names(self, names: Iterable[str]) -> None:
        for name in names:
            self._names.pop(name, None)

    def clear_files(self, paths: Iterable[PurePath]) -> None:
        self._rewritten |= dict.fromkeys(paths, len(self._texts))

    def about_values(self, reach: Reach) -> Doubt | None:
        """Return a doubt about a name or an object that some code reaches, if there is one."""
        for name in reach.names:
            if name in self._names:
                return Doubt(name, self._names[name])
        for key, (_, name) in reach.objects.items():
            if key in self._objects:
                return Doubt(name, self._objects[key][1])
        return None

    def about_listings(self, folders: Iterable[PurePath]) -> Doubt | None:
        """Return a doubt about the names in one of some folders, where a file may be missing."""
        for folder, (texts, failure) in itertools.product(folders, self._texts):
            for path in map(PurePath, texts):
                names_the_folder = path.name and path == folder
                names_a_file_in_it = path.suffix and path.parent == folder
                if names_the_folder or names_a_file_in_it or path.name == ANY_DATA_FILE:
                    return Doubt(folder.as_posix(), failure)
        return None

    def about_files(self, paths: Iterable[PurePath]) -> Doubt | None:
        """Return a doubt about one of some files, which are given from the notebook's folder."""
        for path in paths:
            for texts, failure in self._texts[self._rewritten.get(path, 0) :]:
                if any(_could_refer_to(text, path) for text in texts):
                    return Doubt(path.as_posix(), failure)
        return None
