"""The user's own files that an agent needs: the modules that it imports, and the data that they name."""

import ast
import fnmatch
import itertools
import os
import re
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import read_bytes
from connectx_players.code.agent_file import AgentFile
from connectx_players.code.blame import is_library
from connectx_players.code.loader import KAGGLE_FOLDER
from connectx_players.code.source_code import parse_quietly

_READING = re.compile(
    rf"open|load\w*|read_\w+|\w*from_?(file|txt)|memmap|listdir|r?glob|CDLL|"
    rf"Path|make_agent|import_module|__file__|__raw_path__|{KAGGLE_FOLDER}.*"
)
_MAX_LISTED = 20_000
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
            yield from ((name, node.lineno) for first in node.args[:1] for name in _texts(first))


def _texts(tree: ast.AST) -> Iterator[str]:
    """Yield the string literals that might be paths, with "*" for each gap of an f-string."""
    if isinstance(tree, ast.JoinedStr):
        yield "".join(str(part.value) if isinstance(part, ast.Constant) else "*" for part in tree.values)
    elif isinstance(tree, ast.Constant):
        if isinstance(tree.value, str) and len(tree.value) < 300 and tree.value.isprintable():
            yield tree.value
    else:
        for child in ast.iter_child_nodes(tree):
            yield from _texts(child)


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
                                for text in _texts(tree)
                                if text.isidentifier()
                            ]
                    break
    return found


def named_data(trees: Iterable[ast.AST], folder: Path) -> dict[str, Path]:
    """Find the files under a folder that a string in the code names, by itself, a pattern or their folder."""
    texts = {text.replace("\\", "/").removeprefix(KAGGLE_FOLDER) for tree in trees for text in _texts(tree)}
    texts = {re.sub(r"^(\*?\.{0,2}/)+", "", text).rstrip("/") for text in texts}
    patterns = [text for text in texts if "*" in text and re.search(r"\.\w+$|^\w+/", text)]
    found = {}
    for path in files_under(folder):
        relative = path.relative_to(folder)
        names = {"/".join(relative.parts[start:]) for start in range(len(relative.parts))}
        names |= {parent.as_posix() for parent in relative.parents[:-1]}
        if names & texts or any(fnmatch.filter(names, pattern) for pattern in patterns):
            found[relative.as_posix()] = path
    return found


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
    modules = own_modules((name for name, _ in imported_names(main)), [folder, *users_folders()])
    trees = [main, *(parse_quietly(read_bytes(path)) for path in modules.values())]
    code = {Path(file.path), *modules.values()}
    named = named_data(trees, folder) if any(map(reads_files, trees)) else {}
    data = {key: path for key, path in named.items() if path not in code}
    return Needs(modules, data, trees)
