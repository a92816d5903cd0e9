"""Which files are a user's own, which belong to libraries or the system, and which are private."""

import fnmatch
import os
import sysconfig
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_OUR_PACKAGES = ("agent", "arena", "cli", "envs", "players", "submission", "training")
_LIBRARY_FOLDERS = {"site-packages", "dist-packages", *(f"connectx_{name}" for name in _OUR_PACKAGES)}
_SYSTEM_FOLDERS = (
    "/bin/", "/dev/", "/etc/", "/lib", "/proc/", "/run/", "/sbin/", "/sys/", "/usr/", "/var/lib/",
    "/Library/", "/System/", "C:\\Windows\\",
)  # fmt: skip
_PRIVATE_NAMES = (
    ".*", "__pycache__", "node_modules", "site-packages", "*.pyc", "*.ipynb",
    "kaggle.json", "*.env", "*.pem", "*.key",
    "id_rsa*", "id_ed25519*", "credentials*.json", "secrets.*", "access_token",
)  # fmt: skip


@lru_cache(maxsize=20_000)
def is_library(filename: str) -> bool:
    """Say whether a file is part of Python, of an installed package, or of this project."""
    path = Path(filename)
    if path.is_relative_to(_STANDARD_LIBRARY) or _LIBRARY_FOLDERS.intersection(path.parts[:-1]):
        return True
    return filename.startswith("<frozen") or path.suffix == ".pyx"


def is_users_file(path: str, folders: tuple[str, ...]) -> bool:
    """Say whether a file may be part of a player that lies in these folders.

    Elsewhere, the system's files and the libraries' hidden settings and caches are not.
    """
    if is_library(path) or "__pycache__" in path or not os.path.isfile(path):
        return False
    if any(map(Path(path).is_relative_to, folders)):
        return True
    return not path.startswith(_SYSTEM_FOLDERS) and f"{os.sep}." not in path


def _is_private(path: Path) -> bool:
    """Say whether a file or folder, or what it links to, holds secrets, history or installed packages."""
    names = {path.name.lower(), path.resolve().name.lower()}
    if any(fnmatch.filter(names, pattern) for pattern in _PRIVATE_NAMES):
        return True
    return os.path.exists(path / "pyvenv.cfg") or os.path.exists(path / "conda-meta")


def is_hidden(folder: Path, name: str) -> bool:
    """Say whether a file below a folder is private, or lies in a private folder. It never goes to Kaggle."""
    steps = [Path(name), *Path(name).parents[:-1]]
    return any(_is_private(folder / step) for step in steps)


def files_under(folder: Path) -> Iterator[str]:
    """Yield the relative paths of the files that are not private. Each linked folder is visited once."""
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        visited.add(os.path.realpath(parent))
        folders[:] = [
            name
            for name in sorted(folders)
            if not _is_private(Path(parent, name)) and os.path.realpath(Path(parent, name)) not in visited
        ]
        for path in (Path(parent, name) for name in sorted(names)):
            if path.is_file() and not _is_private(path):
                yield path.relative_to(folder).as_posix()
