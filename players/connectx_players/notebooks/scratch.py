"""The copy of its folder in which a notebook runs."""

import re
import shutil
from pathlib import Path
from typing import NamedTuple

from connectx_players.code import files_under, temporary_folder
from connectx_players.files import MAX_UNPACKED_BYTES, writing

FUNCTIONS_FILE = "_of_the_notebook.py"  # After the name of a function that we write out.
_MAX_FILES, _MAX_LEVELS_UP = 10_000, 2
_PATH_UPWARDS = re.compile(r"""['"]((?:\.\./?)+)(?!input\b)(?=['"\w])""")  # "../input" is Kaggle's.


class Scratch(NamedTuple):
    top: Path
    folder: Path  # That stands for the notebook's. It is `top`, unless the notebook looks above itself.
    copied: dict[Path, Path]  # The user's file for each copy.
    left_out: list[Path]

    def stamps(self) -> dict[Path, tuple[int, int]]:
        """Get the time and size of each file, by which a change shows."""
        return {
            path: (each.st_mtime_ns, each.st_size) for path in files_under(self.top) for each in [path.stat()]
        }


def copy_folder(folder: Path, code: str) -> Scratch:
    """The files that the code names come first, then the small ones. Private files are never copied."""
    levels = max((path.count("..") for path in _PATH_UPWARDS.findall(code)), default=0)
    origin = [folder, *folder.parents][: 1 + min(levels, _MAX_LEVELS_UP)][-1]
    top = temporary_folder({})
    scratch = Scratch(top, top / folder.relative_to(origin), {}, [])
    scratch.folder.mkdir(parents=True, exist_ok=True)
    sizes = {path: path.stat().st_size for each in {folder, origin} for path in files_under(each)}
    room = MAX_UNPACKED_BYTES
    for path in sorted(sizes, key=lambda path: (path.stem not in code, sizes[path], path)):
        if sizes[path] > room or len(scratch.copied) == _MAX_FILES:
            scratch.left_out.append(path)
            continue
        copy = top / path.relative_to(origin)
        with writing(copy):
            copy.parent.mkdir(parents=True, exist_ok=True)
            try:
                shutil.copy2(path, copy)
            except PermissionError:
                scratch.left_out.append(path)
                continue
            copy.chmod(copy.stat().st_mode | 0o200)
        room -= sizes[path]
        scratch.copied[copy] = path
    return scratch
