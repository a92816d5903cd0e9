"""Telling whether a player is still the same one, so that resuming neither mixes two players nor refuses one.

A pickle will not do: it holds addresses and caches that change by themselves, and only names a module.
"""

import copyreg
import dis
import hashlib
import logging
import pickle
import random
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from connectx_agent.play import Report
from connectx_players.code.agent_file import AgentFile
from connectx_players.code.dependencies import needs_of, own_modules, users_folders
from connectx_players.code.source_code import global_names, is_filled
from connectx_players.player import Player

# What changes with use, and says nothing about how a player plays.
_PASSING_STATE = (Report, random.Random, np.random.Generator, np.random.RandomState, logging.Logger)
_PASSING_ATTRIBUTES = {
    "report",
    "engine_options",
    "training",
    "optimizer",
    "lr_schedule",
    "action_dist",
    "_np_random",
    "_np_random_seed",
}


class Reduced:
    """Hashes as an instance of a class with this name would, so that a hash can outlive the class."""

    def __init__(self, name: str, *arguments: Any, by_call: bool = False, **state: Any) -> None:
        kind = type(name, (), {"__module__": __name__})
        make = vars(copyreg)["__newobj__"]
        self._parts = (kind, arguments) if by_call else (make, (kind, *arguments), state or None, None, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._parts


class _Digest:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.modules: set[str] = set()
        self._open: list[int] = []
        self._functions: dict[Any, int] = {}

    def add(self, value: Any) -> None:
        if isinstance(value, bytes):
            self.hash.update(b"%d:" % len(value) + value)
        elif value is None or value is Ellipsis or type(value) in (bool, float, complex, str):
            self.add(ascii(value).encode())
        elif type(value) is int:
            self.add(hex(value).encode())
        elif id(value) in self._open:
            self.add(("cycle", self._open.index(id(value))))
        elif not isinstance(value, _PASSING_STATE):
            self._open.append(id(value))
            for part in self._parts(value):
                self.add(part)
            self._open.pop()

    def _parts(self, value: Any) -> Iterable[Any]:
        torch = sys.modules.get("torch")
        if isinstance(value, Player):
            return value.identity(Path())
        if type(value) in (list, tuple):
            return len(value), *value
        if isinstance(value, dict):
            return len(value), *value.items()
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, value.tobytes()
        if torch and isinstance(value, torch.Tensor):
            return [value.detach().cpu().double().numpy()]
        if torch and isinstance(value, torch.jit.ScriptModule):
            return value.code, dict(value.state_dict())
        if torch and isinstance(value, torch.nn.Module):
            return type(value), _attributes(value), dict(value.named_children()), dict(value.state_dict())
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, types.CodeType):
            self.modules.update(
                step.argval for step in dis.get_instructions(value) if step.opname == "IMPORT_NAME"
            )
            return value.co_code, value.co_consts, value.co_names, value.co_argcount
        if isinstance(value, type | types.FunctionType):
            return self._definition(value)
        reduce = copyreg.dispatch_table.get(type(value), lambda _: value.__reduce_ex__(4))
        try:
            reduced = reduce(value)
        except (TypeError, pickle.PicklingError):
            return [type(value).__name__, getattr(value, "__func__", None), getattr(value, "fget", None)]
        if isinstance(reduced, str):
            return [reduced, getattr(value, "__wrapped__", None)]
        if hasattr(value, "py_func"):  # Compiled by Numba, which gives each such function a random id.
            return [value.py_func]
        parts = [_lasting(part) if isinstance(part, dict) else part for part in reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _definition(self, value: Any) -> Iterable[Any]:
        home = sys.modules.get(value.__module__)
        if value.__module__ != "__main__" and home and "<" not in value.__qualname__:
            self.modules.add(value.__module__)  # The player's process imports it from disk.
            return [value.__qualname__]
        if value in self._functions:
            return [self._functions[value]]
        self._functions[value] = len(self._functions)
        if isinstance(value, type):
            members = {name: member for name, member in vars(value).items() if not name.startswith("_abc")}
            return value.__bases__, {
                name: member for name, member in members.items() if name != "__slotnames__"
            }
        used = {
            name: value.__globals__[name]
            for name in global_names(value.__code__)
            if name in value.__globals__
        }
        cells = [cell.cell_contents for cell in value.__closure__ or () if is_filled(cell)]
        return value.__code__, value.__defaults__, value.__kwdefaults__, used, cells, _attributes(value)


def _lasting(attributes: dict[Any, Any]) -> dict[Any, Any]:
    return {name: value for name, value in attributes.items() if name not in _PASSING_ATTRIBUTES}


def _attributes(value: Any) -> dict[str, Any]:
    return {name: part for name, part in _lasting(vars(value)).items() if not name.startswith("_")}


def fingerprint(player: Any, ignored: Path) -> str:
    """Hash a player's code and data, and the user's files that it needs. `ignored` is the games file."""
    digest = _Digest()
    if isinstance(player, AgentFile):
        digest.add((player.source, player.constants) if player.constants else player.source)
        modules, data, _ = needs_of(player)
        files = modules | {key: path for key, path in data.items() if path != ignored.resolve()}
    else:
        digest.add(player)
        files = own_modules(digest.modules - {"__main__"}, users_folders())
    for key in sorted(files):
        with files[key].open("rb") as file:
            digest.add((key, hashlib.file_digest(file, "sha256").digest()))
    return f"sha256:{digest.hash.hexdigest()}"
