"""Source code for a function of a running program, with all that it refers to.

A pickle would be shorter, but it holds bytecode, and Kaggle may run another version of Python.
"""

import ast
import base64
import enum
import inspect
import io
import linecache
import pickle
import sys
import textwrap
import types
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import is_engine_function
from connectx_players.code.agent_file import AgentFile
from connectx_players.code.source_code import Definition, names_read, parse_quietly

_PRELUDE = "from __future__ import annotations\n"


class _Writer:
    def __init__(self, home: dict[str, Any]) -> None:
        self._home = home  # Whatever was defined in these globals is copied, and the rest is imported.
        self._bound: dict[str, Any] = {}
        self._written: set[int] = set()
        self.statements: list[str] = []

    def bind(self, name: str, value: Any) -> None:
        if name in self._bound:
            if self._bound[name] is not value:
                raise ConnectXError(f"the function uses the name {name} for two different things")
            return
        self._bound[name] = value
        text = self.expression(value, name)
        if text != name:
            self.statements.append(f"{name} = {text}")

    def expression(self, value: Any, name: str) -> str:
        """Write a value. `name` is what the user calls it, or what it is part of."""
        if value is None or type(value) in (bool, int, str, bytes, range):
            return ascii(value)
        if type(value) in (float, complex):
            return f"{type(value).__name__}({str(value)!r})"
        if type(value) in (list, tuple, set, frozenset):
            return f"{type(value).__name__}([{', '.join(self.expression(item, name) for item in value)}])"
        if type(value) is dict:
            pairs = (
                f"{self.expression(key, name)}: {self.expression(item, name)}" for key, item in value.items()
            )
            return f"{{{', '.join(pairs)}}}"
        if isinstance(value, ModuleType):
            return self._imported(value.__name__)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            np.save(buffer := io.BytesIO(), value)
            data = f"__import__('base64').b64decode({base64.b64encode(buffer.getvalue())!r})"
            stored = f"__import__('io').BytesIO({data})"
            return f"__import__('numpy').load({stored}){'[()]' if isinstance(value, np.generic) else ''}"
        if is_engine_function(value):
            changes = self.expression(asdict(value.engine_options), name)
            return f"{self._imported('connectx_agent')}.make_agent('paper', **{changes})"
        if isinstance(value, partial):
            parts = (self.expression(part, name) for part in (value.func, value.args, value.keywords))
            return "__import__('functools').partial({}, *{}, **{})".format(*parts)
        if hasattr(value, "__qualname__") and (public := self._importable(value)):
            return public
        if isinstance(value, types.MethodType):
            return f"getattr({self.expression(value.__self__, name)}, {value.__name__!r})"
        if hasattr(value, "__qualname__"):
            return self._definition(value, name)
        return self._instance(value, name)

    def _imported(self, module: str) -> str:
        alias = f"_module_{module.replace('.', '_')}"
        if f"import {module} as {alias}" not in self.statements:
            self.statements.append(f"import {module} as {alias}")
        return alias

    def _importable(self, value: Any) -> str | None:
        own_name = value.__name__
        module = getattr(value, "__module__", None) or type(getattr(value, "__self__", value)).__module__
        home = sys.modules.get(module)
        if (
            home
            and vars(home) is not self._home
            and module != "__main__"
            and getattr(home, own_name, None) is value
        ):
            return f"{self._imported(module)}.{own_name}"
        return None

    def _instance(self, value: Any, name: str) -> str:
        if isinstance(value, enum.Enum):
            return f"{self.expression(type(value), name)}[{value.name!r}]"
        if hasattr(getattr(value, "policy", value), "state_dict"):
            raise ConnectXError(f"the function uses the model {name}; build the model itself")
        try:
            make, arguments, state, items, pairs = [*value.__reduce_ex__(2), None, None, None][:5]
        except (TypeError, pickle.PicklingError) as error:
            raise ConnectXError(
                f"the function uses {name}, a {type(value).__name__}, which cannot be written as code"
            ) from error
        # The steps by which `copy` rebuilds an object.
        parts = self.expression((make, arguments, state, items and list(items), pairs and list(pairs)), name)
        return f"__import__('copy')._reconstruct(None, None, *{parts})"

    def _definition(self, value: Any, name: str) -> str:
        original = inspect.unwrap(getattr(value, "py_func", value))
        node = _syntax_of(original, name)
        members = vars(original).values() if isinstance(original, type) else [original]
        scope = dict(getattr(original, "__globals__", self._home))
        for function in (member for member in members if isinstance(member, types.FunctionType)):
            scope |= inspect.getclosurevars(function).nonlocals
        if any(isinstance(part, ast.Nonlocal) and set(part.names) <= scope.keys() for part in ast.walk(node)):
            raise ConnectXError(f"{name} keeps state in a `nonlocal`; use a global or a class instead")
        own_name = getattr(node, "name", None)
        if own_name:
            if self._bound.setdefault(own_name, value) is not value:
                raise ConnectXError(f"the function uses the name {own_name} for two different things")
            if id(value) in self._written:
                return str(own_name)
            self._written.add(id(value))
        if isinstance(node, ast.FunctionDef | ast.Lambda):  # Defaults were evaluated in a scope that is gone.
            node.args.defaults = [
                ast.parse(self.expression(item, name), mode="eval").body
                for item in original.__defaults__ or ()
            ]
        statement = ast.fix_missing_locations(node if own_name else ast.Expr(node))
        for used in names_read(statement):
            if used in scope and not used.startswith("__"):
                self.bind(used, scope[used])
        if not own_name:
            return f"({ast.unparse(node)})"
        self.statements.append(ast.unparse(node))
        return str(own_name)


def _syntax_of(value: Any, name: str) -> Any:
    """Find a function's or class's own node in the file or notebook cell that defined it."""
    members = vars(value).values() if isinstance(value, type) else [value]
    codes = [member.__code__ for member in members if isinstance(member, types.FunctionType)]
    for code in codes:
        nodes = ast.walk(parse_quietly("".join(linecache.getlines(code.co_filename))))
        named = [
            node
            for node in nodes
            if isinstance(node, Definition | ast.Lambda)
            and getattr(node, "name", "<lambda>") == value.__name__
        ]
        around = [
            node
            for node in named
            if min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            <= code.co_firstlineno
            <= (node.end_lineno or 0)
        ]
        if len(around) == 1:
            return around[0]
    with suppress(OSError, TypeError):
        if isinstance(value, type):
            return ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]
    raise ConnectXError(
        f"the source of {name} cannot be found; define it with `def`, in a file or a notebook"
    )


def function_as_file(function: Any) -> AgentFile:
    inner = getattr(function, "func", function)
    inner = inspect.unwrap(inner if inspect.isroutine(inner) else type(inner).__call__)
    home = getattr(inner, "__globals__", {})
    writer = _Writer(home)
    try:
        agent = writer.expression(function, getattr(function, "__name__", type(function).__name__))
    except RecursionError:
        raise ConnectXError(
            "the function uses data that refers to itself, which cannot be written as code"
        ) from None
    source = "\n\n".join(
        [_PRELUDE, *writer.statements, f"last_callable = {agent}  # Which is what Kaggle takes.\n"]
    )
    folder = Path(home.get("__file__") or "main.py").resolve().parent
    return AgentFile(str(folder / "<function>"), source)
