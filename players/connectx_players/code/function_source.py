"""Source code for a function of a running program, with all that it refers to, as that is now.

A pickle would be shorter, but it holds bytecode, and Kaggle may run another version of Python. So only the
bodies of functions come from their source. Decorators, defaults, closures and classes are written from their
values, since the code that made those may be gone, or may give another result the second time.
"""

import base64
import cmath
import collections
import copy
import dataclasses
import enum
import functools
import inspect
import io
import linecache
import operator
import pickle
import re
import sys
import types
import zlib
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import is_engine_function
from connectx_players.code.agent_file import AgentFile
from connectx_players.code.function_body import code_template
from connectx_players.code.source_code import global_names, is_filled
from connectx_players.files import is_library
from connectx_players.player import Player

_PRELUDE = "from __future__ import annotations\n"
_LARGE_TABLE = 2_000  # Entries.
_CACHED_FUNCTION = type(cache(len))
_DATACLASS_FLAGS = ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
_FIELD_SETTINGS = ("default", "default_factory", "init", "repr", "hash", "compare", "kw_only")
_MADE_WITH_THE_CLASS = re.compile(r"_abc_impl|__(?!match_args__|hash__)\w+__")  # Unless it is a method.


class _Call:
    """Is written as the call that it holds."""

    def __init__(self, *call: Any) -> None:
        self.call = call


class _Writer:
    """`shared` has the ids of the objects that are met twice. Each gets a name, and so stays one object."""

    def __init__(self, home: dict[str, Any], shared: Collection[int] = ()) -> None:
        self._home = home  # Whatever was defined in these globals is copied, and the rest is imported.
        self._shared, self._globals = shared, set[str]()
        self._names: dict[int, str] = {}
        self._met: dict[int, Any] = {}  # Kept alive, so that no id is used again.
        self.met_twice: set[int] = set()
        self.statements: list[str] = []

    def write(self, value: Any, name: str) -> str:
        """Get an expression for a value. `name` is what the user calls it, or what it is part of."""
        if value is None or type(value) in (bool, int, str, bytes, range):
            return ascii(value)
        if type(value) in (float, complex):
            return repr(value) if cmath.isfinite(value) else f"{type(value).__name__}({str(value)!r})"
        if isinstance(value, ModuleType):
            return self._imported(value.__name__)
        if type(value) in (tuple, frozenset):
            return f"{self._call(type(value))}([{self._each(value, name)}])"
        if id(value) in self._met and (id(value) in self._names or not self._shared):
            self.met_twice.add(id(value))
            return self._names.get(id(value), "None")  # The first pass only counts.
        self._met[id(value)] = value
        text = self._made(value, name)
        return (
            self._named(value, text) if id(value) in self._shared and id(value) not in self._names else text
        )

    def _each(self, values: Iterable[Any], name: str) -> str:
        return ", ".join(self.write(value, name) for value in values)

    def _call(self, function: Any) -> str:
        return f"{self._imported(function.__module__)}.{function.__qualname__}"

    def _imported(self, module: str) -> str:
        alias = f"_module_{module.replace('.', '_')}"
        if alias not in self._globals:
            self._globals.add(alias)
            self.statements.append(f"import {module} as {alias}")
        return alias

    def _named(self, value: Any, text: str) -> str:
        self._names[id(value)] = alias = f"_value_{len(self._names)}"
        self.statements.append(f"{alias} = {text}")
        return alias

    def _bytes(self, data: bytes) -> str:
        return f"{self._call(base64.b64decode)}({base64.b64encode(data)!r})"

    def _made(self, value: Any, name: str) -> str:
        if type(value) in (list, set, dict):
            if len(value) > _LARGE_TABLE and (table := _plain_pickle(value)):
                packed = self._bytes(zlib.compress(table))
                return f"{self._imported('pickle')}.loads({self._call(zlib.decompress)}({packed}))"
            return self._container(value, name)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            np.save(buffer := io.BytesIO(), value)
            array = f"{self._call(np.load)}({self._imported('io')}.BytesIO({self._bytes(buffer.getvalue())}))"
            return array + "[()]" * isinstance(value, np.generic)
        if is_engine_function(value):
            options = self.write(value.engine_options.by_name(), name)
            return f"{self._imported('connectx_agent')}.make_agent('paper', **{options})"
        if hasattr(value, "__qualname__") and (public := self._importable(value)):
            return public
        if isinstance(value, types.FunctionType):
            return self._function(value, name)
        if isinstance(value, type):
            return self._class(value, name)
        if recipe := _recipe(value):
            return f"{self.write(recipe[0], name)}({self._each(recipe[1:], name)})"
        return self._instance(value, name)

    def _container(self, value: Any, name: str) -> str:
        """A shared one is made empty and then filled, since it may contain itself."""
        alias = self._named(value, f"{self._call(type(value))}()") if id(value) in self._shared else None
        if isinstance(value, dict):
            text = (
                "{"
                + ", ".join(
                    f"{self.write(key, name)}: {self.write(item, name)}" for key, item in value.items()
                )
                + "}"
            )
        else:
            text = f"[{self._each(value, name)}]"
        if alias:
            self.statements.append(f"{alias}.{'extend' if isinstance(value, list) else 'update'}({text})")
        return alias or (f"{self._call(set)}({text})" if isinstance(value, set) else text)

    def _importable(self, value: Any) -> str | None:
        module = getattr(value, "__module__", None) or type(getattr(value, "__self__", value)).__module__
        home = sys.modules.get(module)
        if home and vars(home) is not self._home and module != "__main__":
            with suppress(AttributeError):
                path = value.__name__ if hasattr(value, "__self__") else value.__qualname__
                if operator.attrgetter(path)(home) is value:
                    return f"{self._imported(module)}.{path}"
        return None

    def _instance(self, value: Any, name: str) -> str:
        if isinstance(value, Player):
            raise ConnectXError(f"the function uses the player {name}; build that itself")
        try:
            make, arguments, state, items, pairs = [*value.__reduce_ex__(2), None, None, None][:5]
        except (TypeError, pickle.PicklingError) as error:
            raise ConnectXError(
                f"the function uses {name}, a {type(value).__name__}, which cannot be written as code"
            ) from error
        if hasattr(
            type(value), "_excluded_save_params"
        ):  # Stable-Baselines3's model holds its env and buffers.
            for_training = set(value._excluded_save_params()) - {"policy", "device"}
            state = {key: None if key in for_training else part for key, part in vars(value).items()}
        alias = self._named(value, f"{self.write(make, name)}({self._each(arguments or (), name)})")
        # The steps by which `copy` fills in an object.
        rest = self._each((state, items and list(items), pairs and list(pairs)), name)
        self.statements.append(
            f"{self._imported('copy')}._reconstruct(None, None, lambda: {alias}, (), {rest})"
        )
        return alias

    def _function(self, function: Any, name: str) -> str:
        code, cells = function.__code__, function.__closure__ or ()
        module = function.__globals__.get("__name__")
        is_own = (
            function.__globals__ is self._home or module in ("__main__", None) or module not in sys.modules
        )
        scope = f"{self._call(globals)}()" if is_own else f"{self._imported(module)}.__dict__"
        fresh = [cell for cell in cells if id(cell) not in self._names]
        for cell in fresh:
            self._named(cell, f"{self._imported('types')}.CellType()")
        self.statements.append(template := code_template(function, name))
        closure = "".join(f"{self._names[id(cell)]}, " for cell in cells)
        arguments = f"_template(), {scope}, {function.__name__!r}, None, ({closure})"
        alias = self._named(function, f"{self._imported('types')}.FunctionType({arguments})")
        for variable, cell in zip(code.co_freevars, cells, strict=True):
            if any(cell is each for each in fresh) and is_filled(cell):
                self._set(self._names[id(cell)], "cell_contents", cell.cell_contents, variable)
        attributes = {"__defaults__": function.__defaults__, "__kwdefaults__": function.__kwdefaults__}
        for attribute, value in (attributes | vars(function)).items():
            if value is not None or attribute not in attributes:
                self._set(alias, attribute, value, name)
        for used in global_names(code) if is_own else ():
            if used in function.__globals__ and used not in self._globals and not used.startswith("__"):
                self._globals.add(used)
                self.statements.append(f"{used} = {self.write(function.__globals__[used], used)}")
        self._import_submodules(function.__globals__, template)
        return alias

    def _import_submodules(self, scope: dict[str, Any], source: str) -> None:
        """`import scipy.signal` binds only `scipy`."""
        for top, part in sorted(set(re.findall(r"(?<![\w.])(\w+)\.(\w+)", source))):
            if (
                isinstance(module := scope.get(top), ModuleType)
                and f"{module.__name__}.{part}" in sys.modules
            ):
                self._imported(f"{module.__name__}.{part}")

    def _set(self, owner: str, attribute: str, value: Any, name: str) -> None:
        self.statements.append(f"{owner}.{attribute} = {self.write(value, name)}")

    def _class(self, kind: Any, name: str) -> str:
        make, arguments, keywords = _class_recipe(kind)
        text = f"{self.write(make, name)}({self._each(arguments, name)}, **{self.write(keywords, name)})"
        if id(kind) in self._names:  # A method of its base has needed it meanwhile.
            return self._names[id(kind)]
        alias, blank = self._named(kind, text), make(*arguments, **keywords)
        for attribute, member in vars(kind).items():
            code = getattr(inspect.unwrap(getattr(member, "__func__", member)), "__code__", None)
            written = code and linecache.getlines(code.co_filename) and not is_library(code.co_filename)
            generated = attribute in vars(blank) or _MADE_WITH_THE_CLASS.fullmatch(attribute)
            if (written or not generated) and not attribute.startswith("__annotate"):
                self._set(alias, attribute, member, f"{kind.__name__}.{attribute}")
                if isinstance(member, cached_property):
                    self.statements.append(f"{alias}.{attribute}.__set_name__({alias}, {attribute!r})")
        return alias


class _PlainPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """This is asked about all but Python's plainest types."""
        module = getattr(value, "__module__", None) or type(value).__module__
        if module.partition(".")[0] != "numpy":
            raise pickle.PicklingError
        return NotImplemented


def _plain_pickle(table: Any) -> bytes | None:
    """Numbers, text and arrays read the same in every Python, and a large table loads far sooner this way."""
    with suppress(pickle.PicklingError):
        _PlainPickler(buffer := io.BytesIO(), protocol=4).dump(table)
        return buffer.getvalue()
    return None


def _tensor_recipe(tensor: Any, torch: Any) -> tuple[Any, ...]:
    data = _Call(torch.from_numpy, tensor.detach().cpu().numpy())
    return (
        (torch.nn.Parameter, data, tensor.requires_grad)
        if isinstance(tensor, torch.nn.Parameter)
        else data.call
    )


def _recipe(value: Any) -> tuple[Any, ...] | None:
    """Get a function and the arguments that make a value which pickle would refuse, or would only name."""
    if isinstance(value, types.MethodType) or (
        inspect.isbuiltin(value) and not inspect.ismodule(value.__self__)
    ):
        return getattr, value.__self__, value.__name__
    if isinstance(value, _Call):
        return value.call
    if isinstance(value, enum.Enum):
        return type(value), value.value
    if isinstance(value, staticmethod | classmethod):
        return type(value), value.__func__
    if isinstance(value, property):
        return property, value.fget, value.fset, value.fdel
    if isinstance(value, cached_property):
        return cached_property, value.func
    if isinstance(value, _CACHED_FUNCTION):
        return _Call(functools.lru_cache, *value.cache_parameters().values()), value.__wrapped__
    if isinstance(value, dataclasses.Field):
        settings = {name: getattr(value, name) for name in _FIELD_SETTINGS}
        given = {name: setting for name, setting in settings.items() if setting is not dataclasses.MISSING}
        return (partial(dataclasses.field, **given),)
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        return _tensor_recipe(value, torch)
    if torch and isinstance(value, torch.device):  # Kaggle's runner has no other.
        return torch.device, "cpu"
    if torch and isinstance(value, torch.dtype):
        return getattr, torch, str(value).removeprefix("torch.")
    if type(value).__module__ == "kaggle_environments.core" and hasattr(value, "configuration"):
        return sys.modules["kaggle_environments"].make, value.name, dict(value.configuration)
    if isinstance(value, re.Pattern):
        return re.compile, value.pattern, int(value.flags)
    return (sys.modules["numba"].njit, value.py_func) if hasattr(value, "py_func") else None


def _class_recipe(kind: Any) -> tuple[Any, tuple[Any, ...], dict[str, Any]]:
    """Get the call that makes a class with all that a library generates for it, but without its methods."""
    slots = {"__slots__": kind.__slots__} if "__slots__" in vars(kind) else {}
    if issubclass(kind, enum.Enum):
        *mixed_in, base = kind.__bases__
        members = {name: member.value for name, member in kind.__members__.items()}
        return base, (kind.__name__, members), {"type": mixed_in[0]} if mixed_in else {}
    if "_fields" in vars(kind) and issubclass(kind, tuple):
        return (
            collections.namedtuple,
            (kind.__name__, kind._fields),
            {"defaults": list(kind._field_defaults.values())},
        )
    bases = tuple(base for base in kind.__bases__ if base.__module__ != "typing")
    if "__dataclass_fields__" in vars(kind):
        flags = {flag: getattr(kind.__dataclass_params__, flag) for flag in _DATACLASS_FLAGS}
        hooks = (
            {"__post_init__": None} if "__post_init__" in vars(kind) else {}
        )  # `__init__` must know of it.
        columns = [(field.name, object, copy.copy(field)) for field in dataclasses.fields(kind)]
        return (
            dataclasses.make_dataclass,
            (kind.__name__, columns),
            {"bases": bases, "namespace": hooks, **flags},
        )
    return type(kind), (kind.__name__, bases, slots), {}


def function_as_file(function: Any) -> AgentFile:
    inner = getattr(function, "func", function)
    inner = inspect.unwrap(inner if inspect.isroutine(inner) else type(inner).__call__)
    home, name = getattr(inner, "__globals__", {}), getattr(function, "__name__", type(function).__name__)
    try:
        (counter := _Writer(home)).write(function, name)
        agent = (writer := _Writer(home, {0, *counter.met_twice})).write(function, name)
    except RecursionError:
        raise ConnectXError(
            "the function uses data that is nested too deeply to be written as code"
        ) from None
    source = "\n".join(
        [_PRELUDE, *writer.statements, f"last_callable = {agent}  # Which is what Kaggle takes.\n"]
    )
    return AgentFile(
        str(Path(home.get("__file__") or "main.py").resolve().parent / f"<function {name.strip('<>')}>"),
        source,
    )
