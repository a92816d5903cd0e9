"""The user's files that source imports or names outright, in the code that can run on Kaggle.

That is each module's top level, without its `__main__` block, and each function whose name such code
mentions. Files whose names are computed do not show here. They are found by watching the player.
"""

import ast
import os
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from connectx_agent.inputs import read_bytes
from connectx_players.files import is_hidden, is_library
from connectx_players.records.syntax import Definition, imported_names, is_main_guard, parse_quietly

KAGGLE_ROOT = "/kaggle_simulations"
KAGGLE_FOLDER = f"{KAGGLE_ROOT}/agent"
_WRITING_MODES = ("w", "wb", "wt", "w+", "a", "ab", "at", "a+", "x")
_PATH_FUNCTIONS = ("join", "dirname", "abspath", "Path", "resolve")
_MAX_FOLDERS_DOWN = 4


def _name_that_wakes(node: ast.AST) -> str | None:
    """Return the name without whose mention a node has no effect: that of a function, or of a mere path."""
    if isinstance(node, Definition) and not node.name.endswith("__"):
        return node.name
    if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
        parts = list(ast.walk(node.value))
        has_text = any(isinstance(getattr(part, "value", None), str) for part in parts)
        calls = [ast.unparse(part.func) for part in parts if isinstance(part, ast.Call)]
        is_code = any(isinstance(part, ast.Lambda) for part in parts)
        if has_text and not is_code and all(call.endswith(_PATH_FUNCTIONS) for call in calls):
            return node.targets[0].id
    return None


def _children_that_run(node: ast.AST) -> list[ast.AST]:
    """Return a node's children, except those that cannot name one of the agent's inputs."""
    match node:
        case ast.If() if is_main_guard(node):
            return list(node.orelse)
        case ast.Expr(value=ast.Constant()):  # A docstring.
            return []
        case ast.Call(func=ast.Name(id="open"), args=[_, ast.Constant(value=mode), *_]):
            if mode in _WRITING_MODES:
                return []
    return list(ast.iter_child_nodes(node))


class Needs:
    """What some source needs. The keys are paths relative to the folder that has the file.

    Attributes:
        modules: The user's modules that it imports, directly or not.
        data: The other files that a string in it names.
        unknown_imports: The names that it imports, and that none of the folders has.
    """

    def __init__(self, folders: Sequence[Path]) -> None:
        self.modules: dict[str, Path] = {}
        self.data: dict[str, Path] = {}
        self.unknown_imports: set[str] = set()
        self._folders = folders
        self._texts: set[str] = set()
        self._mentioned: set[str] = set()
        self._sleeping: dict[str, list[tuple[ast.AST, str]]] = defaultdict(list)
        self._waiting: list[tuple[ast.AST, str]] = []  # Each node, with the key of its file.

    def follow(self, sources: Mapping[str, str | bytes]) -> None:
        """Visit all code that these files can run. The last function of the first is the agent."""
        trees = {key: parse_quietly(source) for key, source in sources.items()}
        main = next(iter(trees.values()))
        self._mentioned.update([node.name for node in main.body if isinstance(node, Definition)][-1:])
        self._waiting = [(tree, key) for key, tree in trees.items()]
        while self._waiting:
            self._visit(*self._waiting.pop())

    def _visit(self, node: ast.AST, key: str) -> None:
        name = _name_that_wakes(node)
        if name and name not in self._mentioned:
            self._sleeping[name].append((node, key))
            return
        self._waiting += [(child, key) for child in _children_that_run(node)]
        for module, _ in imported_names([node], key.split("/")[:-1]):
            self._import(module)
        match node:
            case ast.Name(id=word, ctx=ast.Load()) | ast.Attribute(attr=word) | ast.alias(name=word):
                self._mention(word)
            case ast.Constant(value=str(text)) if len(text) < 300 and text.isprintable():
                self._texts.add(text)
                self._mention(text)  # As for `getattr`.

    def _mention(self, name: str) -> None:
        self._mentioned.add(name)
        self._waiting += self._sleeping.pop(name, [])

    def _import(self, module: str) -> None:
        """Add a module and the packages above it, where the folders have them."""
        parts = module.split(".")
        if parts[0] in sys.stdlib_module_names or is_library(f"{parts[0]}/x"):
            return
        stems = ["/".join(parts[:depth]) for depth in range(1, len(parts) + 1)]
        keys = [stem + ending for stem in stems for ending in ("/__init__.py", ".py")]
        found = {key: path for key in keys if (path := self._find(key))}
        if not found:
            self.unknown_imports.add(parts[0])
        for key in found.keys() - self.modules.keys():
            self.modules[key] = found[key]
            self._waiting.append((parse_quietly(read_bytes(found[key])), key))

    def _find(self, key: str) -> Path | None:
        return next((folder / key for folder in self._folders if os.path.isfile(folder / key)), None)

    def find_data(self, top: Path) -> None:
        """Add the files below a folder that a string names, from there or from a module's own folder.

        The strings may also name the folders on the way, as in `os.path.join(HERE, "data", "book.json")`.
        """
        texts = {text.replace("\\", "/").removeprefix(KAGGLE_FOLDER).lstrip("/") for text in self._texts}
        bases = {top, *(path.parent for path in self.modules.values())}
        for _ in range(_MAX_FOLDERS_DOWN):
            named = {Path(os.path.normpath(base / text)) for base in bases for text in texts}
            named = {path for path in named if top in path.parents}
            for path in filter(os.path.isfile, named - set(self.modules.values())):
                key = path.relative_to(top).as_posix()
                if not is_hidden(top, key):
                    self.data[key] = path
            bases = set(filter(os.path.isdir, named))


def find_needs(sources: Mapping[str, str | bytes], folders: Sequence[Path]) -> Needs:
    """Find what some files need, the main one first. Its folder is the first of `folders`."""
    needs = Needs(folders)
    needs.follow(sources)
    for folder in reversed(folders):
        holds_a_module = any(path == folder / key for key, path in needs.modules.items())
        if folder == folders[0] or holds_a_module:
            needs.find_data(folder)
    return needs
