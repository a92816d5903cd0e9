"""Making the imports of a trial's process behave as they do on Kaggle's runner."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from time import perf_counter
from types import ModuleType
from typing import Any

from connectx_submission.checking import runner


def _is_ours(name: str) -> bool:
    return name.startswith("connectx_")


class RunnerImports:
    """An import hook. `allowed` names the packages to leave alone although the runner cannot import them."""

    def __init__(self, folder: str, allowed: frozenset[str]) -> None:
        self._folder = folder
        self._allowed = allowed
        self._hiding = False
        self._packed: dict[str, ModuleType] = {}  # An archive may hold its own copy of the engine.
        self.extra_seconds = 0.0  # That the runner would have needed for the imports so far.
        sys.modules.update(dict.fromkeys(runner.MISSING - allowed))  # type: ignore[arg-type]
        sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: object = None, _: object = None) -> ModuleSpec | None:
        if name in runner.BROKEN.keys() - self._allowed:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if self._hiding and _is_ours(name) and not path:
            spec = PathFinder.find_spec(name, [self._folder])
            if spec and self._folder in map(os.path.normpath, sys.path):
                return spec
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        if name in runner.IMPORT_SECONDS and (spec := PathFinder.find_spec(name)):
            self._time(name, spec.loader)
            return spec
        return None

    def _time(self, name: str, loader: Any) -> None:
        """Make a package's loader count the seconds by which it is quicker than on the runner."""
        execute = loader.exec_module

        def timed(module: ModuleType) -> None:
            start = perf_counter()
            execute(module)
            self.extra_seconds += max(0.0, runner.IMPORT_SECONDS[name] - (perf_counter() - start))

        loader.exec_module = timed

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        raise ImportError(runner.BROKEN[module.__name__], name=module.__name__)

    @contextmanager
    def without_this_project(self) -> Iterator[None]:
        """Hide the installed packages of this project for the block, since Kaggle has none of them."""
        installed = {name: sys.modules.pop(name) for name in list(sys.modules) if _is_ours(name)}
        sys.modules.update(self._packed)
        self._hiding = True
        try:
            yield
        finally:
            self._hiding = False
            self._packed = {name: sys.modules.pop(name) for name in list(sys.modules) if _is_ours(name)}
            sys.modules.update(installed)
