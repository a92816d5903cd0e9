"""Running a record's code as Kaggle does, in a process that it shares with others.

On Kaggle a file has `sys.path`, its modules and the working directory to itself. Here they are swapped in for
each call, so that two agents can each have a `helpers.py`. The source always comes from the record.
"""

import ast
import itertools
import os
import sys
import tempfile
import types
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, suppress
from functools import cached_property
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any

from connectx_players.files import is_library, register_source, write_files
from connectx_players.hosting import process_state
from connectx_players.records import (
    KAGGLE_FOLDER,
    KAGGLE_ROOT,
    FileCheck,
    Record,
    decode_module,
    require_constants_hold,
)


class _OwnModuleLoader(SourceFileLoader):
    """Loads one of the user's modules through its surroundings, and never from Python's bytecode cache."""

    surroundings: "Surroundings"

    def get_code(self, fullname: str) -> types.CodeType:
        return self.surroundings.module_code(self.path)


class Surroundings:
    """A record's place in this process. It lasts from game to game, as the modules do on Kaggle.

    The code runs in the user's own folder. Where that is not to be had, it runs in a copy of the record.

    Attributes:
        folders: Those that it imports from, its own first.
        modules: The user's modules that it has imported, by name.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self.folders = (record.folder, *record.roots)
        self.modules: dict[str, types.ModuleType] = {}
        self._paths = {key: file.origin for key, file in record.files.items()}
        if record.is_detached or not all(map(os.path.exists, [record.folder, *self._paths.values()])):
            self._move_to_a_copy()
        self.main_path = str(Path(self.folders[0], record.name))
        self._module_keys = {self._paths[key]: key for key in record.contents("module")}
        self._search_path = [*itertools.filterfalse(self._is_in_the_way, sys.path), *self.folders[1:]]
        digests = {os.path.realpath(self._paths[key]): file.digest for key, file in record.files.items()}
        # A module or the main file may be read as text too, which is of no account.
        code_paths = set(map(os.path.realpath, [self.main_path, *self._module_keys]))
        self._check = FileCheck(self.folders, record.made, digests, record.is_complete, code_paths)

    def _is_in_the_way(self, entry: str) -> bool:
        """Say whether an entry of `sys.path` is the agent's folder, or has namesakes of its modules."""
        has_a_namesake = any(os.path.isfile(Path(entry, key)) for key in self._module_keys.values())
        return os.path.realpath(entry) == self.record.folder or (
            has_a_namesake and not is_library(f"{entry}/x")
        )

    @cached_property
    def _kaggle_root(self) -> Path:
        """A temporary folder that stands for /kaggle_simulations. It goes with this object."""
        self._temporary = tempfile.TemporaryDirectory(prefix="connectx-", ignore_cleanup_errors=True)
        return Path(self._temporary.name).resolve()

    def _move_to_a_copy(self) -> None:
        folder = self._kaggle_root / "agent"
        contents = self.record.contents("module", "data", "spare")
        main_name = self.record.name.replace("<", "").replace(">", "")  # Windows allows no such name.
        write_files(folder, contents | {main_name: self.record.source.encode()})
        self.folders = (str(folder),)
        self._paths |= {key: str(folder / key) for key in contents}

    def _local_path(self, text: str) -> str:
        """Turn a path on Kaggle into the one that stands for it here."""
        if text.startswith(KAGGLE_FOLDER):
            return self.folders[0] + text.removeprefix(KAGGLE_FOLDER)
        with suppress(OSError):  # The link may exist already, and Windows may allow none.
            (self._kaggle_root / "agent").symlink_to(self.folders[0], target_is_directory=True)
        return self._kaggle_root.as_posix() + text.removeprefix(KAGGLE_ROOT)

    def _compiled(self, source: str, path: str) -> types.CodeType:
        register_source(path, source)
        tree = ast.parse(source, path)
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and str(node.value).startswith(KAGGLE_ROOT):
                node.value = self._local_path(str(node.value))
        return compile(tree, path, "exec", dont_inherit=True)

    @cached_property
    def _main_code(self) -> types.CodeType:
        return self._compiled(self.record.source, self.main_path)

    def module_code(self, path: str) -> types.CodeType:
        """Compile a module from the record, or from disk if only the running code has found it."""
        key = self._module_keys.get(os.path.normpath(path))
        content = self.record.files[key].read() if key else Path(path).read_bytes()
        return self._compiled(decode_module(content, path), path)

    def find_spec(self, name: str, path: Sequence[str] | None = None, _: object = None) -> ModuleSpec | None:
        """Find a module as Python would, and give it our loader if it is the user's."""
        spec = PathFinder.find_spec(name, path)
        if not spec or not isinstance(spec.loader, SourceFileLoader) or is_library(spec.loader.path):
            return None
        loader = _OwnModuleLoader(name, spec.loader.path)
        loader.surroundings = self
        spec.loader = loader
        return spec

    def _is_own(self, module: types.ModuleType) -> bool:
        spec = getattr(module, "__spec__", None)
        if spec and spec.origin is None:  # A folder without an `__init__.py`.
            return any(not is_library(f"{folder}/x") for folder in spec.submodule_search_locations or ())
        return isinstance(getattr(spec, "loader", None), _OwnModuleLoader)

    @cached_property
    def _recorded_names(self) -> set[str]:
        """The names of the record's modules and of the packages above them."""
        stems = [Path(key).with_suffix("") for key in self._module_keys.values()]
        return {".".join(path.parts) for stem in stems for path in (stem, *stem.parents[:-1])}

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Let the block run the record's code, and see to it that the player stays the one that was made."""
        with process_state, self._check.watching(), chdir("."), self._own_imports():
            yield
        for module in self.modules.values():
            key = self._module_keys.get(str(vars(module).get("__file__")), "")
            require_constants_hold(self.record.constants, key, vars(module))

    @contextmanager
    def _own_imports(self) -> Iterator[None]:
        names = sys.modules.keys() & {*self.modules, *self._recorded_names}
        hidden = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(self.modules)
        count_before = len(sys.modules)
        outer_path = sys.path
        sys.path = self._search_path
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            if len(sys.modules) > count_before:
                imported = list(sys.modules.items())[count_before:]
                self.modules |= {name: module for name, module in imported if self._is_own(module)}
            for name in self.modules:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)
            self._search_path = list(dict.fromkeys(sys.path))
            sys.path = outer_path

    @contextmanager
    def loading(self) -> Iterator[None]:
        """Like `entered`, with the agent's folder on `sys.path`. On Kaggle it is only there for the load."""
        with self.entered():
            sys.path.append(self.folders[0])
            try:
                yield
            finally:
                sys.path.pop()  # Whichever entry is last by now, as on Kaggle.
        self._check.require_all_unchanged()

    def execute_main(self, **namespace: Any) -> dict[str, Any]:
        """Execute the main file in these globals, which Kaggle leaves empty, and return them."""
        with self.loading():
            exec(self._main_code, namespace)
        return namespace
