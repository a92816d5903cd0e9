"""The stand-in for its folder in which a notebook runs.

It begins as links to the user's files, so that all of them can be read, in the folders above too. A link is
replaced by a copy before anything is written through it. Compiled code writes unannounced, so the notebook's
own folder is copied at once, as far as that is cheap.
"""

import os
import shutil
from collections import deque
from contextlib import suppress
from pathlib import Path

from connectx_players.files import MAX_UNPACKED_BYTES, writing

_LEVELS_UP = 3
_MAX_COPIED_FILES = 10_000
_NEVER_COPIED = (".git", "node_modules", "site-packages")


def _link_children(original: Path, stand_in: Path) -> None:
    stand_in.mkdir(exist_ok=True)
    with suppress(PermissionError):  # Then the user cannot list it either.
        for name in os.listdir(original):
            _link(original / name, stand_in / name)


def _link(original: Path, stand_in: Path) -> None:
    with suppress(OSError):  # Windows may allow no links. Then only what is copied can be read.
        stand_in.symlink_to(original, target_is_directory=os.path.isdir(original))


def _replace_link(original: Path, stand_in: Path) -> None:
    """Put a copy of a file in place of its link, or a real folder with links to a folder's children."""
    stand_in.unlink(missing_ok=True)
    if original.is_dir():
        _link_children(original, stand_in)
    elif original.is_file():
        shutil.copy2(original, stand_in)
        stand_in.chmod(stand_in.stat().st_mode | 0o200)


def make_writable(top: Path, path: Path) -> None:
    """Replace each link to the user's files on the way from the top of the stand-in to a path."""
    for step in reversed([path, *path.parents]):
        if top in step.parents and step.is_symlink() and not step.resolve().is_relative_to(top):
            _replace_link(step.resolve(), step)


def _copy_what_is_cheap(folder: Path, stand_in: Path) -> None:
    waiting = deque([(folder, stand_in)])
    visited = {folder}
    room = MAX_UNPACKED_BYTES
    for _ in range(_MAX_COPIED_FILES):
        if not waiting:
            return
        original, copy = waiting.popleft()
        with suppress(PermissionError, FileNotFoundError):
            size = original.stat().st_size
            if size <= room and original.name not in _NEVER_COPIED:
                _replace_link(original, copy)
                room -= size
                children = {child.resolve(): copy / child.name for child in original.glob("*")}
                waiting += [
                    pair for pair in children.items() if not (pair[0] in visited and pair[0].is_dir())
                ]
                visited.update(children)


def make_stand_in(folder: Path, top: Path) -> Path:
    """Fill the new folder `top` for a notebook that lies in `folder`, and return its place there."""
    above = list(folder.parents)[:_LEVELS_UP][::-1]
    stand_in = top
    with writing(top):
        for original, below in zip(above, [*above[1:], folder], strict=False):
            _replace_link(original, stand_in)
            stand_in /= below.name
        _copy_what_is_cheap(folder, stand_in)
    return stand_in
