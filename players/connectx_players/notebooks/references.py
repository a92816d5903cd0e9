"""Following the references between a notebook's live objects, to see all that some code can reach.

A `Reach` starts from the globals that some bytecode names. From each object it goes on to those that it
refers to, as a garbage collector does, and from each function of the user's to the globals that it names in
turn. It stops at the code of libraries. If the reach of an unfinished cell meets that of the agent, the cell
may matter.
"""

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

_PLAIN_VALUES = {type(None), bool, int, float, complex, bytes, range}
# Changing one of these cannot change an agent's moves, except by chance, as with a random generator's state.
_DEAD_ENDS = (
    np.generic, np.dtype, np.random.Generator, np.random.RandomState, random.Random, re.Pattern, Enum,
    logging.Logger, io.TextIOBase, types.FrameType, types.CodeType,
)  # fmt: skip
# These cannot be changed themselves, but what they hold can.
_FIXED_CONTAINERS = (tuple, frozenset, types.MethodType, property, staticmethod, classmethod)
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
            self.binds_anything |= "run" in code.co_consts  # %run executes a file in the notebook's globals.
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
                continue
            is_function = constant.co_flags & inspect.CO_OPTIMIZED  # Else a class's body, which runs at once.
            if with_functions or not is_function:
                self._add_code(constant, scope, with_functions)

    def _follow_all(self) -> None:
        """Work off the waiting objects, each of which may add others."""
        while self._waiting:
            value, name = self._waiting.pop()
            if isinstance(value, str | os.PathLike):
                if len(str(value)) < _MAX_PATH_LENGTH:
                    self.texts.add(str(value))
            elif id(value) not in self._seen and not isinstance(value, _DEAD_ENDS):
                self._seen[id(value)] = value
                parts = self._parts_of(value, name)
                self._waiting += [(part, name) for part in parts if type(part) not in _PLAIN_VALUES]

    def _parts_of(self, value: Any, name: str) -> Iterable[object]:
        """Note an object if it is changeable, and return those that it refers to."""
        kind = type(value)
        if kind in _PLAIN_VALUES:
            return ()
        if isinstance(value, types.FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, types.ModuleType | type):
            return self._parts_of_definition(value, name)
        if kind.__module__.startswith(("numba.", "functools")) and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        if isinstance(value, types.BuiltinFunctionType):
            return [value.__self__]
        if isinstance(value, _FIXED_CONTAINERS):
            return gc.get_referents(value)
        is_named_callable = callable(value) and inspect.getattr_static(value, "__name__", None)
        if is_named_callable and is_library_module(kind.__module__):
            return ()  # Such as one of NumPy's functions.
        self.objects[id(value)] = value, name
        if isinstance(value, np.ndarray):
            return [value.base, *(value.flat if value.dtype.hasobject else ())]
        is_dense_tensor = hasattr(kind, "untyped_storage") and str(value.layout) == "torch.strided"
        if is_dense_tensor and value.numel():  # Two tensors of PyTorch's may share their memory.
            self.objects["memory", value.untyped_storage().data_ptr()] = value, name
        return [kind, *gc.get_referents(value)]

    def _parts_of_function(self, function: types.FunctionType) -> list[object]:
        """Add the code of a user's function, and return its defaults, its closure and its attributes."""
        closure = filled_cells(function).values()
        if is_library_module(function.__globals__.get("__name__")):  # A decorator may hold one of the user's.
            return [slot.cell_contents for slot in closure if callable(slot.cell_contents)]
        self._add_code(function.__code__, function.__globals__)
        parts: list[object] = [function.__defaults__, *(function.__kwdefaults__ or {}).values()]
        for slot in closure:  # A slot that holds data may be set through `nonlocal`, so it counts itself.
            parts.append(slot.cell_contents if callable(slot.cell_contents) else slot)
        if vars(function).keys() - {"__wrapped__"}:
            parts.append(vars(function))
        return parts

    def _parts_of_definition(self, value: types.ModuleType | type, name: str) -> list[object]:
        """Return the members of a user's class or module. One that holds data is changeable."""
        if is_library_module(value.__module__ if isinstance(value, type) else value.__name__):
            return []
        members = dict(vars(value))
        members.pop("_abc_impl", None)  # Python's own cache in an abstract class.
        data = [key for key, member in members.items() if not hasattr(member, "__get__") and key[:2] != "__"]
        if data:
            self.objects[id(value)] = value, name
        kinds_of_code = (types.FunctionType, *_FIXED_CONTAINERS)
        code = [member for member in members.values() if isinstance(member, kinds_of_code)]
        return [*getattr(value, "__bases__", ()), *code, *(members[key] for key in data)]
