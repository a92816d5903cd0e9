"""*Snapshots*: a user's function with its helpers and constants as they are now, as plain data.

`take_snapshot` is the one walk over what such a function uses. Everything else reads its result: `restore`
makes functions of it again, `digest_of` hashes it, and a build writes it as source.
"""

import dis
import hashlib
import linecache
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError

RESTORED = "<restored>"  # The module of restored functions. None can import it, so they are pickled whole.
_LIBRARIES = {*sys.stdlib_module_names, "numpy", "numba"}


class Snapshot(NamedTuple):
    """A function. Each value in it is a constant, a part of a library, or another snapshot."""

    code: CodeType
    text: str  # Of the file that defines it, if Python still has that.
    defaults: tuple[object, ...]
    cells: dict[str, object]
    globals: dict[str, object]


class ModuleSnapshot(NamedTuple):
    """What a function may read of one of the user's modules."""

    attributes: dict[str, object]


def global_names(code: CodeType) -> list[str]:
    """List the globals that code reads, those of the functions and classes inside it too."""
    loads = ("LOAD_GLOBAL", "LOAD_NAME")
    names = [step.argval for step in dis.get_instructions(code) if step.opname in loads]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += global_names(constant)
    return list(dict.fromkeys(names))


def filled_cells(function: FunctionType) -> dict[str, CellType]:
    """Return the cells of a closure by their variables, except those that were never set."""
    filled = {}
    for variable, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            _ = cell.cell_contents
            filled[variable] = cell
    return filled


def all_names(code: CodeType) -> set[str]:
    """Return the globals and attributes that code names, and the functions inside it."""
    inner = [all_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)


def _is_users(namespace: dict[str, object]) -> bool:
    return str(namespace.get("__name__")).partition(".")[0] not in _LIBRARIES


def take_snapshot(value: object, names: Collection[str] = (), path: tuple[object, ...] = ()) -> object:
    """Return a value in a form that no later change reaches, and that compiled code can read.

    Of a module it keeps the attributes among `names`. `path` holds the functions and modules that led here.
    """
    value = getattr(value, "py_func", value)  # The user may have decorated it for Numba already.
    if isinstance(value, FunctionType) and _is_users(value.__globals__):
        return _function_snapshot(value, path)
    if isinstance(value, ModuleType) and _is_users(vars(value)):
        used = () if value in path else sorted(vars(value).keys() & names)
        return ModuleSnapshot(
            {name: take_snapshot(vars(value)[name], names, (*path, value)) for name in used}
        )
    if isinstance(value, np.ndarray):
        return np.array(value, order="C")
    if type(value) is list or type(value) is tuple:
        items = tuple(take_snapshot(item, names, path) for item in value)
        with suppress(ValueError):  # Compiled code reads no list, and indexes no tuple of mixed types.
            if isinstance(value, list) or set(map(type, items)) == {int, float}:
                array = np.array(items)
                return array if array.dtype.kind in "bif" else items
        return items
    return value


def _function_snapshot(function: FunctionType, path: tuple[object, ...]) -> Snapshot:
    code = function.__code__
    if function in path:  # Nothing could stop it from overflowing the stack.
        raise ConnectXError(f"{place_of(code)} calls itself, which compiled code cannot do; write a loop")

    def taken(value: object) -> object:
        return take_snapshot(value, all_names(code), (*path, function))

    linecache.checkcache(code.co_filename)
    used = sorted(function.__globals__.keys() & global_names(code))
    return Snapshot(
        code,
        text="".join(linecache.getlines(code.co_filename)),
        defaults=tuple(map(taken, function.__defaults__ or ())),
        cells={name: taken(cell.cell_contents) for name, cell in filled_cells(function).items()},
        globals={name: taken(function.__globals__[name]) for name in used},
    )


def place_of(code: CodeType, file: str = "", line: int = 0) -> str:
    """Name a function with its first line, or with another line that it reaches."""
    name = Path(file or code.co_filename).name
    return f"{code.co_name} (line {line or code.co_firstlineno} of {name})"


def restore(value: object, decorate: Callable[[FunctionType], object] = lambda function: function) -> Any:
    """Undo `take_snapshot`, and apply a decorator to every function."""

    def restored(values: dict[str, object]) -> dict[str, object]:
        return {name: restore(each, decorate) for name, each in values.items()}

    if isinstance(value, Snapshot):
        scope = restored(value.globals) | {"__name__": RESTORED, "__builtins__": __builtins__}
        cells = restored(value.cells)
        closure = tuple(CellType(cells.get(name)) for name in value.code.co_freevars)
        return decorate(FunctionType(value.code, scope, None, restore(value.defaults, decorate), closure))
    if isinstance(value, ModuleSnapshot):
        module = ModuleType(RESTORED)
        vars(module).update(restored(value.attributes))
        return module
    if type(value) is tuple:
        return tuple(restore(item, decorate) for item in value)
    return value


def snapshots_in(value: object) -> list[Snapshot]:
    """List a function's snapshot and those of its helpers."""
    if not isinstance(value, dict | tuple):
        return []
    parts = value.values() if isinstance(value, dict) else value
    found = [snapshot for part in parts for snapshot in snapshots_in(part)]
    return [value, *found] if isinstance(value, Snapshot) else found


def digest_of(snapshot: Snapshot, is_portable: bool) -> str:
    """Hash all that a function's results depend on.

    Bytecode differs between versions of Python, and NumPy's last digits between processors. So a portable
    hash has each function's place in its source, and twelve digits of each number. It only serves where that
    source cannot change, as in a submission.
    """

    def described(value: object) -> object:
        match value:
            case Snapshot(code=code, text=text):
                what = _place_in(text, code) if is_portable and text else described_code(code)
                return what, described([value.defaults, value.cells, value.globals])
            case dict():
                return described(list(value.items()))
            case tuple() | list():
                return getattr(value, "_fields", None), list(map(described, value))
            case np.ndarray():
                return value.dtype.descr, described(value.tolist())
            case float() if is_portable:
                return f"{value:#.12g}"
            case ModuleType() | FunctionType():  # Of a library, whose `repr` has its path or its address.
                return value.__name__
        return value

    return hashlib.sha256(ascii(described(snapshot)).encode()).hexdigest()


def described_code(code: object) -> object:
    """Return what a code object does, wherever it stands in its file."""
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, code.co_varnames, code.co_argcount, described_code(code.co_consts)
    if isinstance(code, frozenset):
        return sorted(map(repr, code))
    return tuple(map(described_code, code)) if isinstance(code, tuple) else code


def _place_in(text: str, code: CodeType) -> tuple[str, int, int]:
    """Return a file's text, a function's line in it, and which of that line's lambdas it is."""
    number = code.co_firstlineno
    line = "".join(text.split("\n")[number - 1 : number]).encode()  # Python counts columns in bytes.
    last_start = max(column or 0 for first, _, column, _ in code.co_positions() if first == number)
    # Python 3.12 gives no column to a lambda that only returns a constant.
    return text.strip(), number, max(1, line[:last_start].count(b"lambda"))
