"""Loading and calling an agent as Kaggle does, for the arena and the envs alike."""

import ast
import os
import pickle
import reprlib
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from connectx_agent.kaggle import AgentFunction, call_agent, last_callable
from connectx_players.code.agent_file import AgentFile, decode_source, temporary_folder, unpacked_again
from connectx_players.code.constants import Constants, with_constants
from connectx_players.files import is_library
from connectx_players.hosting import process_state

KAGGLE_ROOT = "/kaggle_simulations"
KAGGLE_FOLDER = f"{KAGGLE_ROOT}/agent"


@lru_cache(maxsize=64)
def kaggle_root(folder: str) -> str:
    """Make a stand-in for the folder above the agent's, by which an agent tells that it is on Kaggle."""
    root = temporary_folder({})
    with suppress(OSError):  # Windows may allow no links.
        (root / "agent").symlink_to(folder, target_is_directory=True)
    return root.as_posix()


@lru_cache(maxsize=64)
def _compiled(source: str | bytes, path: str, folder: str) -> types.CodeType:
    """Compile with `folder` in place of the one that Kaggle unpacks a submission in."""
    tree = ast.parse(source, path)
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(text := node.value, str):
            if text.startswith(KAGGLE_FOLDER):
                node.value = folder + text.removeprefix(KAGGLE_FOLDER)
            elif text.startswith(KAGGLE_ROOT):
                node.value = kaggle_root(folder) + text.removeprefix(KAGGLE_ROOT)
    return compile(tree, path, "exec", dont_inherit=True)


class _OwnModuleLoader(SourceFileLoader):
    """Always reads the source, since Python's bytecode cache can miss a quick edit."""

    folder, constants = "", Constants()

    def get_code(self, fullname: str) -> types.CodeType:
        source: str | bytes = self.get_data(self.path)
        if self.constants:
            source = with_constants(decode_source(self.get_data(self.path), self.path)[0], self.constants)
        return _compiled(source, self.path, self.folder)


class AgentSurroundings:
    """What a file has to itself on Kaggle, and keeps between episodes: `sys.path` and the modules beside it.

    They are swapped in for each call, so that two agents can each have a `helpers.py`.
    """

    def __init__(self, file: AgentFile) -> None:
        file = file if Path(file.path).exists() else unpacked_again(file)
        self.file, self.folder = file, str(Path(file.path).parent)
        self._path = [entry for entry in sys.path if os.path.realpath(entry) != self.folder] + [*file.roots]
        self._hidden_names = [
            name for name in list(sys.modules) if file.constants and name != "__main__" and self._is_own(name)
        ]
        self._modules: dict[str, ModuleType] = {}

    def _is_own(self, name: str) -> bool:
        top = name.partition(".")[0]
        spec = getattr(sys.modules.get(top), "__spec__", None)
        places = [getattr(spec, "origin", None), *(getattr(spec, "submodule_search_locations", None) or ())]
        return any(map(self._holds, places))

    def find_spec(self, name: str, path: Any = None, _: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader) and self._holds(spec.loader.path):
            spec.loader = _OwnModuleLoader(name, spec.loader.path)
            spec.loader.folder, spec.loader.constants = self.folder, self.file.constants
            return spec
        return None

    def _holds(self, place: str | None) -> bool:
        folders = self.folder, *self.file.roots
        return bool(place and any(map(Path(place).is_relative_to, folders)) and not is_library(place))

    @contextmanager
    def entered(self) -> Iterator[None]:
        with process_state, self._swapped_in():
            yield

    @contextmanager
    def _swapped_in(self) -> Iterator[None]:
        outer_path, sys.path = sys.path, self._path
        # The user's program may have imported one of the modules itself, without the constants.
        hidden = {
            name: sys.modules.pop(name)
            for name in {*self._modules, *self._hidden_names}
            if name in sys.modules
        }
        sys.modules.update(self._modules)
        known = len(sys.modules)
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            if len(sys.modules) > known:
                self._modules |= {
                    name: sys.modules[name] for name in filter(self._is_own, list(sys.modules)[known:])
                }
            for name in self._modules:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)
            self._path, sys.path = list(dict.fromkeys(sys.path)), outer_path


class CopiedAgent(NamedTuple):
    """An agent in mid-game, with its globals, as it goes into a copy of an env."""

    pickled: bytes | None
    python: str | None  # Whose bytecode that holds.


class FileEpisode:
    """An agent file for the length of one game. It is executed in empty globals on its first move."""

    def __init__(self, surroundings: AgentSurroundings, copied: CopiedAgent | None = None) -> None:
        self.surroundings = surroundings
        self.function: AgentFunction | None = None
        if copied and copied.pickled and copied.python == sys.implementation.cache_tag:
            with suppress(Exception), surroundings.entered():
                self.load()  # For the modules that the copy names.
                self.function = pickle.loads(copied.pickled)

    def __reduce__(self) -> tuple[Any, ...]:
        """Where the agent cannot be copied, the file is executed anew."""
        pickled = None
        with suppress(Exception), self.surroundings.entered():
            pickled = cloudpickle.dumps(self.function)
        return CopiedAgent, (pickled, sys.implementation.cache_tag)

    def load(self) -> AgentFunction:
        file = self.surroundings.file
        namespace: dict[str, Any] = {}
        sys.path.append(self.surroundings.folder)
        exec(_compiled(file.source, file.path, self.surroundings.folder), namespace)
        sys.path.pop()  # Whichever entry is last by now, as on Kaggle.
        return last_callable(namespace, file.path)

    def __call__(self, observation: Any, configuration: Any, call: Callable[..., Any] = call_agent) -> Any:
        with self.surroundings.entered():
            if self.function is None:
                self.function = self.load()
            configuration["__raw_path__"] = self.surroundings.file.path
            return call(self.function, observation, configuration)


def kaggle_action(answer: Any) -> int | str:
    """Get the action that Kaggle takes an answer for, or a description of one that it rejects."""
    if isinstance(answer, Exception):
        raise answer
    if answer is None:
        print("connectx: the agent returned None, which Kaggle plays as action 0", file=sys.stderr)
        return 0
    if isinstance(answer, int) and not isinstance(answer, bool):
        return int(answer)
    return f"{reprlib.repr(answer)} ({type(answer).__name__})"
