"""Loading and calling an agent as Kaggle does, for the arena and the envs alike."""

import os
import reprlib
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle.agent_file import AgentFile
from connectx_agent.kaggle.blame import is_library
from connectx_agent.kaggle.observation import AgentFunction


class AgentSurroundings:
    """What a file has to itself on Kaggle, and keeps between episodes: `sys.path` and the modules beside it.

    They are swapped in for each call, so that two agents can each have a `helpers.py`.
    """

    def __init__(self, file: AgentFile) -> None:
        self.file, self.folder = file, str(Path(file.path).parent)
        self._path = [entry for entry in sys.path if os.path.realpath(entry) != self.folder]
        self._modules: dict[str, ModuleType] = {}

    def _is_own(self, name: str) -> bool:
        top = name.partition(".")[0]
        spec = getattr(sys.modules.get(top), "__spec__", None)
        places = [getattr(spec, "origin", None), *(getattr(spec, "submodule_search_locations", None) or ())]
        return any(
            place and Path(place).is_relative_to(self.folder) and not is_library(place) for place in places
        )

    @contextmanager
    def entered(self) -> Iterator[None]:
        outer_path, sys.path = sys.path, self._path
        hidden = {name: sys.modules[name] for name in self._modules if name in sys.modules}
        sys.modules.update(self._modules)
        known = len(sys.modules)
        try:
            yield
        finally:
            if len(sys.modules) > known:
                self._modules |= {
                    name: sys.modules[name] for name in filter(self._is_own, list(sys.modules)[known:])
                }
            for name in self._modules:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)
            self._path, sys.path = list(dict.fromkeys(sys.path)), outer_path


@lru_cache(maxsize=8)
def _compiled(file: AgentFile) -> types.CodeType:
    return compile(file.source, file.path, "exec", dont_inherit=True)


class FileEpisode:
    """An agent file for the length of one game. It is executed in empty globals on its first move."""

    def __init__(self, surroundings: AgentSurroundings) -> None:
        self.surroundings = surroundings
        self.function: AgentFunction | None = None

    def load(self) -> AgentFunction:
        file = self.surroundings.file
        namespace: dict[str, Any] = {}
        sys.path.append(self.surroundings.folder)
        exec(_compiled(file), namespace)
        sys.path.pop()  # Whichever entry is last by now, as on Kaggle.
        callables: list[AgentFunction] = [value for value in namespace.values() if callable(value)]
        if not callables:
            raise ConnectXError(f"{file.path} defines no function")
        return callables[-1]

    def __call__(self, observation: Any, configuration: Any) -> Any:
        with self.surroundings.entered():
            if self.function is None:
                self.function = self.load()
            configuration["__raw_path__"] = self.surroundings.file.path
            return call_agent(self.function, observation, configuration)


def call_agent(function: AgentFunction, observation: Any, configuration: Any) -> Any:
    """Pass as many of the two arguments as the function takes."""
    count = getattr(getattr(function, "__code__", None), "co_argcount", 2)
    return function(*(observation, configuration)[:count])


def kaggle_action(answer: Any) -> int | str:
    """Get the action that Kaggle takes an answer for, or a description of one that it rejects."""
    if isinstance(answer, Exception):
        raise answer
    if answer is None:
        return 0
    if isinstance(answer, int) and not isinstance(answer, bool):
        return int(answer)
    return f"{reprlib.repr(answer)} ({type(answer).__name__})"
