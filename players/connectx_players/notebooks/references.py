"""Following the references between a notebook's live objects, to see all that some code can reach."""

import ast
import dis
import gc
import inspect
import io
import itertools
import logging
import os
import random
import re
import sys
import types
from collections.abc import Hashable, Iterable, Mapping
from enum import Enum
from typing import Any

import numpy as np

from connectx_agent.functions import filled_cells
from connectx_players.pickling import is_library_module

_NUMBERS = {type(None), bool, int, float, complex, bytes, range}
# Nothing that an agent goes by can be changed through these. A generator's state is chance anyway.
_DEAD_ENDS = (
    np.generic, np.dtype, np.random.Generator, np.random.RandomState, random.Random, re.Pattern, Enum,
    logging.Logger, io.TextIOBase, types.FrameType, types.CodeType,
)  # fmt: skip
_MERE_HOLDERS = (tuple, frozenset, types.MethodType, property, staticmethod, classmethod)
_REACH_ANYTHING = {"globals", "locals", "vars", "exec", "eval", "setattr"}
_BINDING_STEPS = ("STORE_NAME", "STORE_GLOBAL", "DELETE_NAME", "DELETE_GLOBAL")
_MAX_PATH_LENGTH = 300


class Reach:
    """All that some code can touch, given a notebook's globals as they are now.

    Attributes:
        names: The globals that it reads, directly or in the functions that it can call.
        bound: Those that it sets.
        objects: The changeable objects, by identity. Each comes with the global through which it was found.
        texts: The strings and paths, of which any may name a file.
        binds_anything: Whether it can set globals that it does not name.
    """

    def __init__(self, namespace: Mapping[str, object]) -> None:
        self.names: dict[str, None] = {}  # In the order in which they were found.
        self.bound: set[str] = set()
        self.objects: dict[Hashable, tuple[object, str]] = {}
        self.texts: set[str] = set()
        self.binds_anything = False
        self._namespace = namespace
        self._seen: dict[int, object] = {id(namespace): namespace}
        self._waiting: list[tuple[object, str]] = []

    def add_names(self, names: Iterable[str]) -> None:
        """Add what some globals lead to."""
        for name in names:
            self._read(name)
        self._follow_all()

    def add_words(self, text: str) -> None:
        """Add all that text which is not Python could mean: each word may be read, set, or a file."""
        self.bound.update(re.findall(r"\w+", text))
        self.texts.update(re.findall(r"[\w./-]+", text))
        self.add_names(re.findall(r"\w+", text))

    def add_statement(self, node: ast.stmt) -> None:
        """Add what a statement at a cell's top level can reach."""
        code = compile(ast.Module([node], []), "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
        only_defines = isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.decorator_list
        self._add_code(code, self._namespace, with_functions=not only_defines)
        self.binds_anything |= isinstance(node, ast.ImportFrom) and node.names[0].name == "*"
        if "run_line_magic" in code.co_names or "run_cell_magic" in code.co_names:
            self.add_words(" ".join(map(str, code.co_consts)))
            self.binds_anything |= "run" in code.co_consts
        self._follow_all()

    def _read(self, name: str) -> None:
        if name not in self.names:
            self.names[name] = None
            self.binds_anything |= name in _REACH_ANYTHING
            if name in self._namespace and name != "get_ipython":
                self._waiting.append((self._namespace[name], name))

    def _add_code(
        self, code: types.CodeType, scope: Mapping[str, object], with_functions: bool = True
    ) -> None:
        """Add the names and constants in bytecode that runs with these globals."""
        if scope is not self._namespace:  # A function of one of the user's modules.
            self._waiting.append((sys.modules.get(str(scope.get("__name__"))), str(scope.get("__name__"))))
        for step, following in itertools.pairwise(dis.get_instructions(code)):
            if scope is self._namespace and step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                self._read(step.argval)
                if following.opname == "STORE_ATTR":  # That changes even a function or a module.
                    self.bound.add(step.argval)
            elif scope is self._namespace and step.opname in _BINDING_STEPS:
                self.bound.add(step.argval)
        if "environ" in code.co_names or "getenv" in code.co_names:
            self.objects["environ"] = os.environ, "os.environ"
        for constant in code.co_consts:
            if not isinstance(constant, types.CodeType):
                self._waiting.append((constant, ""))
            elif with_functions or not constant.co_flags & inspect.CO_OPTIMIZED:
                self._add_code(constant, scope, with_functions)

    def _follow_all(self) -> None:
        while self._waiting:
            value, name = self._waiting.pop()
            if isinstance(value, str | os.PathLike):
                if len(str(value)) < _MAX_PATH_LENGTH:
                    self.texts.add(str(value))
            elif id(value) not in self._seen and not isinstance(value, _DEAD_ENDS):
                self._seen[id(value)] = value
                parts = self._parts_of(value, name)
                self._waiting += [(part, name) for part in parts if type(part) not in _NUMBERS]

    def _parts_of(self, value: Any, name: str) -> Iterable[object]:
        """Note an object if it is changeable, and return those that it refers to."""
        kind = type(value)
        if kind in _NUMBERS:
            return ()
        if isinstance(value, types.FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, types.ModuleType | type):
            return self._parts_of_definition(value, name)
        if kind.__module__.startswith(("numba.", "functools")) and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        if isinstance(value, types.BuiltinFunctionType):
            return [value.__self__]
        if isinstance(value, _MERE_HOLDERS):
            return gc.get_referents(value)
        is_librarys = is_library_module(kind.__module__)
        if is_librarys and callable(value) and inspect.getattr_static(value, "__name__", None):
            return ()  # Such as one of NumPy's functions.
        self.objects[id(value)] = value, name
        if isinstance(value, np.ndarray):
            return [value.base, *(value.flat if value.dtype.hasobject else ())]
        if hasattr(kind, "untyped_storage") and str(value.layout) == "torch.strided" and value.numel():
            self.objects["memory", value.untyped_storage().data_ptr()] = value, name  # Tensors may share it.
        return [kind, *gc.get_referents(value)]

    def _parts_of_function(self, function: types.FunctionType) -> list[object]:
        cells = filled_cells(function)
        if is_library_module(function.__globals__.get("__name__")):
            return [cell.cell_contents for cell in cells.values() if callable(cell.cell_contents)]
        self._add_code(function.__code__, function.__globals__)
        parts: list[object] = [function.__defaults__, *(function.__kwdefaults__ or {}).values()]
        for cell in cells.values():  # A cell that holds data may be set through `nonlocal`.
            parts.append(cell.cell_contents if callable(cell.cell_contents) else cell)
        return [*parts, vars(function)] if vars(function).keys() - {"__wrapped__"} else parts

    def _parts_of_definition(self, value: types.ModuleType | type, name: str) -> list[object]:
        """Return the members of a user's class or module. One that holds data is changeable."""
        if is_library_module(value.__module__ if isinstance(value, type) else value.__name__):
            return []
        members = {key: member for key, member in vars(value).items() if key != "_abc_impl"}
        data = [key for key, member in members.items() if not hasattr(member, "__get__") and key[:2] != "__"]
        if data:
            self.objects[id(value)] = value, name
        code = [
            member for member in members.values() if isinstance(member, (types.FunctionType, *_MERE_HOLDERS))
        ]
        return [*getattr(value, "__bases__", ()), *code, *(members[key] for key in data)]
