"""The user's own files that an agent needs: the modules that it imports, and the data that they name."""

import ast
import fnmatch
import itertools
import os
import re
import sys
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import read_bytes
from connectx_players.code.agent_file import AgentFile
from connectx_players.code.loader import KAGGLE_FOLDER, KAGGLE_ROOT
from connectx_players.code.source_code import parse_quietly
from connectx_players.files import is_library

_READING = re.compile(
    rf"open|Popen|run|check_output|call|system|load\w*|read_\w+|\w*from_?(file|txt)|memmap|listdir|r?glob|CDLL|"
    rf"Path|make_agent|import_module|__file__|__raw_path__|connect|exists|isfile|{KAGGLE_ROOT}.*"
)
_MAX_LISTED = 20_000
_MAX_FOLDERS_UP = 4
_PRIVATE = (
    ".*", "__pycache__", "node_modules", "site-packages", "*.pyc", "*.ipynb",
    "kaggle.json", "*.env", "*.pem", "*.key",
    "id_rsa*", "id_ed25519*", "credentials*.json", "secrets.*", "access_token",
)  # fmt: skip


def is_private(path: Path) -> bool:
    """Say whether a file or folder holds secrets, history or installed packages, and never goes to Kaggle."""
    if any(fnmatch.fnmatch(path.name.lower(), pattern) for pattern in _PRIVATE):
        return True
    return path.is_dir() and ((path / "pyvenv.cfg").exists() or (path / "conda-meta").exists())


def files_under(folder: Path) -> Iterator[Path]:
    """List the files that may be shared, the shallow ones first. Links to folders are not followed."""
    waiting, listed = deque([folder]), 0
    while waiting and listed < _MAX_LISTED:
        with suppress(OSError):
            for path in sorted(waiting.popleft().iterdir()):
                listed += 1
                if is_private(path) or is_private(path.resolve()):
                    continue
                if path.is_file():
                    yield path
                elif path.is_dir() and not path.is_symlink():
                    waiting.append(path)


def imported_names(tree: ast.AST, package: Sequence[str] = ()) -> Iterator[tuple[str, int]]:
    """Yield the dotted names that may be modules, each with its line."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, node.lineno) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            module = ".".join([*start, *filter(None, [node.module])])
            yield from ((f"{module}.{alias.name}".strip("."), node.lineno) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from ((name, node.lineno) for first in node.args[:1] for name in named_texts(first))


def named_texts(tree: ast.AST) -> Iterator[str]:
    """Yield the string literals that might be paths, with "*" for each gap of an f-string."""
    if isinstance(tree, ast.JoinedStr):
        yield "".join(str(part.value) if isinstance(part, ast.Constant) else "*" for part in tree.values)
    elif isinstance(tree, ast.Constant):
        if isinstance(tree.value, str) and len(tree.value) < 300 and tree.value.isprintable():
            yield tree.value
    else:
        for child in ast.iter_child_nodes(tree):
            yield from named_texts(child)


def users_folders() -> list[Path]:
    return [path for path in (Path(entry).resolve() for entry in sys.path) if not is_library(str(path / "x"))]


def own_modules(names: Iterable[str], folders: Sequence[Path]) -> dict[str, Path]:
    """Follow imports through the folders. The keys are paths relative to the folder that has the module."""
    found: dict[str, Path] = {}
    waiting = list(names)
    while waiting:
        parts = waiting.pop().split(".")
        if parts[0] in sys.stdlib_module_names or is_library(f"{parts[0]}/x"):
            continue
        for depth in range(1, len(parts) + 1):
            stem = "/".join(parts[:depth])
            for folder, key in itertools.product(folders, (f"{stem}/__init__.py", f"{stem}.py")):
                if os.path.isfile(folder / key):  # noqa: PTH113 - Path's fails on long text.
                    if key not in found:
                        found[key] = folder / key
                        tree = parse_quietly(read_bytes(found[key]))
                        waiting += [name for name, _ in imported_names(tree, key.split("/")[:-1])]
                        # `from package import *` imports what `__all__` names.
                        if key.endswith("__init__.py"):
                            waiting += [
                                f"{stem.replace('/', '.')}.{text}"
                                for text in named_texts(tree)
                                if text.isidentifier()
                            ]
                    break
    return found


def named_data(trees: Iterable[ast.AST], folder: Path, bases: Collection[Path]) -> dict[str, Path]:
    """Find the files under `folder` that a string in the code names, from one of the `bases`.

    A name that leads nowhere from those may still mean the only file that has it. A pattern counts if it
    fixes part of the name, as "book_*.json" does and "*.json" does not. A folder's name never counts.
    """
    texts = {
        text.replace("\\", "/").removeprefix(KAGGLE_FOLDER) for tree in trees for text in named_texts(tree)
    }
    found: list[Path] = []
    listing = cache(lambda: list(files_under(folder)))
    for text in sorted({re.sub(r"^(\*?\.{0,2}/)+", "", text) for text in texts} - {""}):
        direct = [base / text for base in bases if os.path.isfile(base / text)]  # noqa: PTH113
        if direct or not re.search(r"\w[^/]*\.\w+$", text.rpartition("/")[2]):
            found += direct
        else:
            matches = [path for path in listing() if fnmatch.fnmatchcase(path.as_posix(), f"*/{text}")]
            found += matches if "*" in text or len(matches) == 1 else []
    inside = (Path(os.path.normpath(path)) for path in found)
    return {
        path.relative_to(folder).as_posix(): path
        for path in inside
        if path.is_relative_to(folder) and not is_hidden(path, folder)
    }


def is_hidden(path: Path, folder: Path) -> bool:
    """Say whether a file, or a folder between it and `folder`, is private."""
    steps = (step for step in (path, *path.parents) if folder in step.parents)
    return any(is_private(step) or is_private(step.resolve()) for step in steps)


def with_roots(file: AgentFile, notes: list[str]) -> AgentFile:
    """Find the top of a repository, from which an agent in one of its subfolders imports."""
    folder = Path(file.path).parent
    main = parse_quietly(file.source)
    beside = own_modules((name for name, _ in imported_names(main)), [folder])
    trees = [main, *(parse_quietly(read_bytes(path)) for path in beside.values())]
    libraries = [entry for entry in sys.path if Path(entry).resolve() not in users_folders()]
    missing = {
        top
        for tree in trees
        for name, _ in imported_names(tree)
        if (top := name.partition(".")[0]) not in sys.stdlib_module_names
        and not is_library(f"{top}/x")
        and not PathFinder.find_spec(top, [str(folder), *libraries])
    }
    names = [name for tree in trees for name, _ in imported_names(tree) if name.partition(".")[0] in missing]
    for root in folder.parents[:_MAX_FOLDERS_UP] if names else ():
        if modules := own_modules(names, [root]):
            notes.append(f"{Path(file.path).name} imports {min(modules)} from {root}. Only a built file can.")
            return file._replace(roots=(str(root),))
    return file


def reads_files(tree: ast.AST) -> bool:
    words = (
        getattr(node, "id", None) or getattr(node, "attr", None) or getattr(node, "value", None)
        for node in ast.walk(tree)
    )
    return any(isinstance(word, str) and _READING.fullmatch(word) for word in words)


class Needs(NamedTuple):
    modules: dict[str, Path]
    data: dict[str, Path]
    trees: list[ast.Module]  # Of the main file, and then of each module.


def needs_of(file: AgentFile) -> Needs:
    main, folder = parse_quietly(file.source), Path(file.path).parent
    folders = [folder, *map(Path, file.roots), *users_folders()]
    modules = own_modules((name for name, _ in imported_names(main)), folders)
    trees = [main, *(parse_quietly(read_bytes(path)) for path in modules.values())]
    code = {Path(file.path), *modules.values()}
    named: dict[str, Path] = {}
    for top in (*map(Path, file.roots), folder) if any(map(reads_files, trees)) else ():
        named |= named_data(trees, top, {top, *(path.parent for path in code)})
    data = {key: path for key, path in named.items() if path not in code}
    return Needs(modules, data, trees)
