"""Source code for a function of a running program, with all that it refers to, as that is now.

This is the one walk over a function's globals, closures and classes. A pickle would be shorter, but it holds
bytecode, and Kaggle may run another version of Python. So the bodies of functions come from their own text.
Decorators, defaults, closures and classes are written from their values, since the code that made those may
be gone, or may give another result the second time.
"""

import base64
import cmath
import copyreg
import inspect
import io
import linecache
import operator
import pickle
import random
import re
import sys
import types
import zlib
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from connectx_agent.functions import filled_cells, global_names
from connectx_agent.inputs import ConnectXError
from connectx_players.code.function_body import code_template
from connectx_players.code.recipes import Call, class_recipe, value_recipe
from connectx_players.files import is_library
from connectx_players.player import Player
from connectx_players.records import CHANCE_COMMENT, Record, read_record

_LARGE_TABLE = 2_000  # Entries.
_MADE_WITH_THE_CLASS = re.compile(r"_abc_impl|__annotate.*|__(?!match_args__|hash__)\w+__")
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


class _PlainPickler(pickle.Pickler):
    """Pickles only numbers, text, arrays and containers, which read the same in every Python."""

    def reducer_override(self, value: object) -> Any:
        module = getattr(value, "__module__", None) or type(value).__module__
        if module.partition(".")[0] != "numpy":
            raise pickle.PicklingError
        return NotImplemented


def _plain_pickle(value: object) -> bytes | None:
    buffer = io.BytesIO()
    pickler = _PlainPickler(buffer, protocol=4)
    with suppress(pickle.PicklingError):
        pickler.dump(value)
        return buffer.getvalue()
    return None


class SourceWriter:
    """Writes values as expressions, and collects the `statements` that must come before them.

    Args:
        home: Whatever was defined in these globals is copied, and the rest is imported.
        shared: The ids of the objects that are met twice. Each gets a name, and so stays one object. Without
            them, the writer only serves to find them, in `met_twice`.
    """

    def __init__(self, home: dict[str, Any], shared: Collection[int] | None = None) -> None:
        self.statements: list[str] = []
        self.met_twice: set[int] = set()
        self._home = home
        self._shared = shared
        self._globals: set[object] = set()
        self._aliases: dict[int, str] = {}
        self._met: dict[int, object] = {}  # Kept alive, so that no id is used again.

    def write(self, value: Any, name: str) -> str:
        """Return an expression for a value. `name` is what the user calls it, or what it is part of."""
        if value is None or value is Ellipsis or type(value) in (bool, int, str, bytes, range):
            return ascii(value)
        if type(value) in (float, complex):
            return repr(value) if cmath.isfinite(value) else f"{type(value).__name__}({str(value)!r})"
        if type(value) is tuple:
            return f"({''.join(self.write(item, name) + ', ' for item in value)})"
        if id(value) in self._met and (self._shared is None or id(value) in self._aliases):
            self.met_twice.add(id(value))
            return self._aliases.get(id(value), "None")
        self._met[id(value)] = value
        text = self._expression(value, name)
        if id(value) in (self._shared or ()) and id(value) not in self._aliases:
            return self._assign(value, text)
        return text

    def _each(self, values: Iterable[object], name: str) -> str:
        return ", ".join(self.write(value, name) for value in values)

    def _import(self, module: str) -> str:
        alias = f"_module_{module.replace('.', '_')}"
        if alias not in self._globals:
            self._globals.add(alias)
            self.statements.append(f"import {module} as {alias}")
        return alias

    def _assign(self, value: object, text: str, comment: str = "") -> str:
        """Give an object a name of its own, and return that."""
        alias = f"_value_{len(self._aliases)}"
        self._aliases[id(value)] = alias
        self.statements.append(f"{alias} = {text}{comment}")
        return alias

    def _set(self, owner: str, attribute: str, value: object, name: str) -> None:
        self.statements.append(f"{owner}.{attribute} = {self.write(value, name)}")

    def _bytes(self, data: bytes) -> str:
        return f"{self._import('base64')}.b64decode({base64.b64encode(data)!r})"

    def _call(self, call: Call, name: str) -> str:
        arguments = [self.write(argument, name) for argument in call.arguments]
        arguments += [f"{key}={self.write(argument, name)}" for key, argument in call.keywords.items()]
        return f"{self.write(call.function, name)}({', '.join(arguments)})"

    def _expression(self, value: Any, name: str) -> str:
        if isinstance(value, types.ModuleType):
            return self._module(value, name)
        if type(value) in (list, set, frozenset, dict):
            return self._container(value, name)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return self._array(value)
        if type(value) in _GENERATORS:
            text = f"{self._import('pickle')}.loads({self._bytes(pickle.dumps(value))})"
            return self._assign(value, text, CHANCE_COMMENT)
        if path := self._import_path(value):
            return path
        if recipe := value_recipe(value):
            return self._call(recipe, name)
        if isinstance(value, types.FunctionType):
            return self._function(value, name)
        if isinstance(value, type):
            return self._class(value, name)
        return self._instance(value, name)

    def _module(self, module: types.ModuleType, name: str) -> str:
        return self._import(module.__name__)

    def _array(self, array: Any) -> str:
        buffer = io.BytesIO()
        np.save(buffer, array)
        text = f"{self._import('numpy')}.load({self._import('io')}.BytesIO({self._bytes(buffer.getvalue())}))"
        return f"{text}[()]" if isinstance(array, np.generic) else text

    def _container(self, value: Any, name: str) -> str:
        table = _plain_pickle(value) if len(value) > _LARGE_TABLE else None
        if table:  # It loads far sooner this way.
            packed = self._bytes(zlib.compress(table))
            return f"{self._import('pickle')}.loads({self._import('zlib')}.decompress({packed}))"
        if isinstance(value, set | frozenset):
            items = ", ".join(sorted(self.write(item, name) for item in value))
            return f"{self.write(type(value), name)}([{items}])"
        is_shared = id(value) in (self._shared or ())
        if is_shared:  # It is made empty and then filled, since it may contain itself.
            self._assign(value, repr(type(value)()))
        if isinstance(value, dict):
            pairs = [f"{self.write(key, name)}: {self.write(item, name)}" for key, item in value.items()]
            text = "{" + ", ".join(pairs) + "}"
        else:
            text = f"[{self._each(value, name)}]"
        if not is_shared:
            return text
        fill = "update" if isinstance(value, dict) else "extend"
        self.statements.append(f"{self._aliases[id(value)]}.{fill}({text})")
        return self._aliases[id(value)]

    def _is_imported(self, module: str | None) -> bool:
        """Say whether a module's functions and classes are imported, and not copied."""
        return module in sys.modules and module != "__main__" and vars(sys.modules[module]) is not self._home

    def _import_path(self, value: Any) -> str | None:
        """Return the expression that imports a function or a class, if that gives this very one."""
        if not isinstance(getattr(value, "__qualname__", None), str):
            return None
        module = getattr(value, "__module__", None) or type(getattr(value, "__self__", value)).__module__
        for path in (value.__qualname__, getattr(value, "__name__", "")):
            with suppress(AttributeError):
                if self._is_imported(module) and operator.attrgetter(path)(sys.modules[module]) is value:
                    return f"{self._import(module)}.{path}"
        return None

    def _cannot_write(self, value: object, name: str) -> str:
        if isinstance(value, Player):
            raise ConnectXError(f"the function uses the player {name}; build that itself")
        kind = type(value).__name__
        raise ConnectXError(f"the function uses {name}, a {kind}, which cannot be written as code")

    def _state_of(self, value: Any, state: object) -> object:
        """Return an object's state without what only training needs, such as Stable-Baselines3's buffers."""
        if not hasattr(type(value), "_excluded_save_params"):
            return state
        for_training = set(value._excluded_save_params()) - {"policy", "device"}
        return vars(value) | dict.fromkeys(sorted(for_training & vars(value).keys()))

    def _instance(self, value: Any, name: str) -> str:
        """Write an object by the steps that pickle would take."""
        reduce = copyreg.dispatch_table.get(type(value), lambda _: value.__reduce_ex__(2))
        try:
            reduced = None if isinstance(value, Player) else reduce(value)
        except (TypeError, RuntimeError, pickle.PickleError):
            reduced = None
        if not isinstance(reduced, tuple):
            return self._cannot_write(value, name)
        make, arguments = reduced[:2]
        state, items, pairs = [*reduced[2:], None, None, None][:3]
        alias = self._assign(value, self._call(Call(make, *arguments), name))
        rest = self._each([self._state_of(value, state), list(items or ()), list(pairs or ())], name)
        self.statements.append(
            f"{self._import('copy')}._reconstruct(None, None, lambda: {alias}, (), {rest})"
        )
        return alias

    def _code(self, function: types.FunctionType, name: str) -> str:
        """Write the template of a function's code object, and return the expression that calls it."""
        template = f"_template_{len(self.statements)}"
        text = code_template(function.__code__, template, name)
        self.statements.append(text)
        for top, part in sorted(set(re.findall(r"(?<![\w.])(\w+)\.(\w+)", text))):
            submodule = f"{getattr(function.__globals__.get(top), '__name__', None)}.{part}"
            if submodule in sys.modules:  # `import scipy.signal` binds only `scipy`.
                self._import(submodule)
        return f"{template}()"

    def _function(self, function: types.FunctionType, name: str) -> str:
        module = function.__globals__.get("__name__")
        is_own = function.__globals__ is self._home or not self._is_imported(module)
        scope = "globals()" if is_own else f"{self._import(str(module))}.__dict__"
        cells = function.__closure__ or ()
        new_cells = {id(cell): cell for cell in cells if id(cell) not in self._aliases}
        for cell in new_cells.values():
            self._assign(cell, f"{self._import('types')}.CellType()")
        closure = "".join(f"{self._aliases[id(cell)]}, " for cell in cells)
        arguments = f"{self._code(function, name)}, {scope}, {function.__name__!a}, None, ({closure})"
        alias = self._assign(function, f"{self._import('types')}.FunctionType({arguments})")

        for variable, cell in filled_cells(function).items():
            if id(cell) in new_cells:
                self._set(self._aliases[id(cell)], "cell_contents", cell.cell_contents, variable)
        for attribute in ("__defaults__", "__kwdefaults__"):
            if getattr(function, attribute):
                self._set(alias, attribute, getattr(function, attribute), name)
        for attribute, value in vars(function).items():
            self._set(alias, attribute, value, name)
        if is_own:
            self._globals_of(function)
        return alias

    def _globals_of(self, function: types.FunctionType) -> None:
        for name in global_names(function.__code__):
            key = id(function.__globals__), name
            if name in function.__globals__ and key not in self._globals and not name.startswith("__"):
                self._globals.add(key)
                self.statements.append(f"{name} = {self.write(function.__globals__[name], name)}")

    def _class(self, kind: type, name: str) -> str:
        recipe = class_recipe(kind)
        text = self._call(recipe, name)
        if id(kind) in self._aliases:  # A method of its base has needed it meanwhile.
            return self._aliases[id(kind)]
        alias = self._assign(kind, text)
        self._set(alias, "__module__", kind.__module__, name)
        blank = recipe.function(*recipe.arguments, **recipe.keywords)
        for attribute, member in vars(kind).items():
            if _must_be_set(attribute, member, blank):
                self._set(alias, attribute, member, f"{kind.__name__}.{attribute}")
                if isinstance(member, cached_property):
                    self.statements.append(f"{alias}.{attribute}.__set_name__({alias}, {attribute!r})")
        return alias


def _must_be_set(attribute: str, member: object, blank: type) -> bool:
    """Say whether a class's member is the user's, and not one that comes with a `blank` class of its kind."""
    code = getattr(inspect.unwrap(getattr(member, "__func__", member)), "__code__", None)  # type: ignore[arg-type]
    is_users_method = code is not None and not is_library(code.co_filename) and "__annotate" not in attribute
    if attribute in vars(blank):  # A dataclass generates some methods, and those have no source.
        return code is not None and is_users_method and bool(linecache.getlines(code.co_filename))
    return is_users_method or not _MADE_WITH_THE_CLASS.fullmatch(attribute)


def home_of(value: Any) -> dict[str, Any]:
    """Return the globals in which a function, or the class of a callable object, was defined."""
    inner = getattr(value, "func", value)
    inner = inspect.unwrap(inner if inspect.isroutine(inner) else type(inner).__call__)
    return getattr(inner, "__globals__", {})


def function_source(value: object, *others: object, writer: type[SourceWriter] = SourceWriter) -> str:
    """Write a module whose last callable is a function. It also defines the `others`."""
    name = getattr(value, "__name__", type(value).__name__)
    try:
        counter = writer(home_of(value))
        counter.write((value, *others), name)
        final = writer(home_of(value), counter.met_twice)
        final.write(others, name)
        expression = final.write(value, name)
    except RecursionError:
        raise ConnectXError(
            "the function uses data that is nested too deeply to be written as code"
        ) from None
    ending = f"last_callable = {expression}  # Which is what Kaggle takes.\n"
    return "\n".join(["from __future__ import annotations\n", *final.statements, ending])


def record_of_function(value: object, writer: type[SourceWriter] = SourceWriter) -> Record:
    """Record a function as a main file beside the module that defined it."""
    module = home_of(value).get("__file__")
    folder = Path(module).resolve().parent if module and not is_library(module) else Path.cwd()
    name = getattr(value, "__name__", type(value).__name__).strip("<>")
    return read_record(folder / f"<function {name}>", function_source(value, writer=writer))
