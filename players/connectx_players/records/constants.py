"""Setting a constant at the top level of a user's code, as in `my_agent.py:DEPTH=4`.

The new value is assigned on the same line as the old one, so whatever is computed from it follows, and every
line keeps its number: `DEPTH = 3` becomes `DEPTH = 3; DEPTH = 4`.

`resolve_constants` finds each name and converts the typed value, `with_constants` rewrites the source, and
`require_constants_hold` checks during play that the code has not set another value.
"""

import ast
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from connectx_agent.inputs import ConnectXError, made_whole, nearest
from connectx_players.records.checking import PlayerChangedError
from connectx_players.records.syntax import Definition, is_main_guard, names_bound, names_read, parse_quietly

WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False, "none": None}
_Assignment: TypeAlias = ast.Assign | ast.AnnAssign
_NAMES_LISTED = 30
_NO_LITERAL = object()
_KINDS = {bool: "true or false", int: "a number", float: "a number", dict: "a dict"}


class Constant(NamedTuple):
    """A new value for a name in one file."""

    file: str
    name: str
    code: str  # The expression that is assigned.
    value: Any

    def is_held_by(self, actual: object) -> bool:
        """Say whether the name's value in the running code is the one that was given."""
        if hasattr(actual, "tolist"):
            numbers = np.array(actual.tolist())
            return numbers.shape == np.shape(self.value) and np.allclose(numbers, self.value)
        as_text = getattr(actual, "__name__", str(actual))  # A function or a path is given as text.
        return actual == self.value or str(self.value) == as_text


def _assignments(node: ast.AST) -> Iterator[tuple[str, _Assignment]]:
    """Yield each constant with a statement that sets it, also under an `if`, a `try` or a `with`."""
    children = node.orelse if isinstance(node, ast.If) and is_main_guard(node) else ast.iter_child_nodes(node)
    for child in children:
        if isinstance(child, _Assignment) and child.value:
            names = [name for name in names_bound(child) if name not in names_read(child)]
            yield from ((name, child) for name in names)
        elif not isinstance(child, Definition | ast.For | ast.While | ast.expr):
            yield from _assignments(child)


def _literal(code: str | ast.expr) -> Any:
    """Return the value that code spells out, or `_NO_LITERAL` if it has to be run for that."""
    with suppress(ValueError, SyntaxError, TypeError, RecursionError):
        return ast.literal_eval(code)
    return _NO_LITERAL


def _parsed(given: object) -> object:
    """Return the value that the user typed. Text that spells none stays text."""
    if not isinstance(given, str):
        return given.tolist() if hasattr(given, "tolist") else given
    with suppress(ValueError):
        return int(given)
    with suppress(ValueError):
        return float(given)
    value = WORDS.get(given.lower(), _literal(given))
    return given if value is _NO_LITERAL else value


def _converted(name: str, given: object, old: object) -> object:
    """Return a value in the type of the old one. An int may become 2.5, and anything None."""
    if isinstance(old, str):
        unquoted = _literal(str(given))
        return unquoted if isinstance(unquoted, str) else str(given)
    value = _parsed(given)
    match old, value:
        case (None, _) | (_, None) | (dict(), dict()):
            return value
        case bool(), int() if value in (0, 1):
            return bool(value)
        case int(), int() | float() if not isinstance(old, bool) and not isinstance(value, bool):
            return made_whole(value)
        case float(), int() | float() if not isinstance(value, bool):
            return float(value)
        case list() | tuple() | set(), list() | tuple() | set():
            has_floats = any(isinstance(item, float) for item in old)
            return type(old)(float(item) if has_floats and type(item) is int else item for item in value)
    raise ConnectXError(f"{name} is {_KINDS.get(type(old), 'a list')}, and cannot be {given!r}")


def _as_code(name: str, value: object) -> str:
    if isinstance(value, float) and math.isinf(value):
        return f"float('{value}')"
    if _literal(ascii(value)) is _NO_LITERAL:
        raise ConnectXError(f"{name} can be a number, a text, or a list or dict of those, not {value!r:.60}")
    return ascii(value)


def _converted_at_run_time(name: str, given: object) -> tuple[str, object]:
    """Return the code and the value for a constant whose type shows only when its code runs.

    For `LIMIT = 10 * 60` and the text "5", that is `type(LIMIT)(('5' if isinstance(LIMIT, str) else 5))`.
    """
    value = _parsed(given)
    code = _as_code(name, value)
    if type(value) in (int, float):  # If the constant turns out to be text, "007" must keep its zeros.
        code = f"({given!a} if isinstance({name}, str) else {code})"
    return f"type({name})({code})", value


def _new_value(name: str, given: object, tree: ast.Module) -> tuple[str, object]:
    """Return the code that gives a constant its new value in the type that it has, and that value."""
    assignment = dict(_assignments(tree))[name]
    targets = assignment.targets if isinstance(assignment, ast.Assign) else [assignment.target]
    old_code = assignment.value if isinstance(targets[-1], ast.Name) else None

    # As in DEPTH = 3.
    if old_code and _literal(old_code) is not _NO_LITERAL:
        value = _converted(name, given, _literal(old_code))
        return _as_code(name, value), value

    # As in WEIGHTS = np.array([1, 2]), where only the list is replaced.
    if isinstance(old_code, ast.Call) and old_code.args:
        old_list = _literal(old_code.args[0])
        if isinstance(old_list, list | tuple):
            value = _converted(name, given, old_list)
            old_code.args[0] = ast.parse(_as_code(name, value), mode="eval").body
            return ast.unparse(old_code), value

    # As in HEURISTIC = simple, where the user names another of their functions.
    if any(isinstance(node, Definition) and node.name == given for node in tree.body):
        return str(given), given
    return _converted_at_run_time(name, given)


def _names_set_in_functions(tree: ast.Module) -> Iterator[tuple[str, bool]]:
    """Yield each name that a function assigns, and whether it does so through `global`."""
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef):
            declared = [node.names for node in ast.walk(function) if isinstance(node, ast.Global)]
            for statement in function.body:
                for name in names_bound(statement):
                    yield name, any(name in names for names in declared)


def _require_at_top_level(name: str, tree: ast.Module, owner: object) -> None:
    """Refuse a name whose value would not be the one that the user's functions go by."""
    set_in_functions = set(_names_set_in_functions(tree))
    if (name, True) in set_in_functions:
        raise ConnectXError(f"a function in {owner} sets {name} again through `global`; remove that line")
    is_read = any(name in names_read(statement) for statement in tree.body)
    if (name, False) in set_in_functions and not is_read:
        raise ConnectXError(f"{owner} sets {name} inside a function; move it out of there, to the top level")


def _unknown(name: str, files: Mapping[str, ast.Module], owner: object, options: Iterable[str]) -> Exception:
    names = [constant for tree in files.values() for constant, _ in _assignments(tree)]
    names = sorted(dict.fromkeys(names), key=lambda constant: not constant.isupper())
    listed = f"its constants are {', '.join(names[:_NAMES_LISTED])}" if names else "it has no constants"
    hint = nearest(name, [*names, *options, "guard", "name"])  # Every player takes the last two.
    return ConnectXError(
        f"{owner} has no option or constant {name!r}. A constant is set at the top level, and not under "
        f"`__main__`; {listed}{hint}"
    )


def resolve_constants(
    given: Mapping[str, object],
    sources: Mapping[str, str],
    main_files: Collection[str],
    owner: object,
    options: Iterable[str] = (),
) -> list[Constant]:
    """Find the one file in which each name is set, and the code for its value.

    A name in one of the `main_files` goes before one in a module, and `helper.DEPTH` names its module.
    `owner` and its other `options` are for the errors.
    """
    trees = {file: parse_quietly(source) for file, source in sources.items()}
    constants = []
    for option, value in sorted(given.items()):
        wanted_module, _, name = option.rpartition(".")
        modules = {}
        for file, tree in trees.items():
            module = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            if name in dict(_assignments(tree)) and wanted_module in ("", module):
                modules[file] = module
        files = [file for file in modules if file in main_files] or list(modules)
        for file in files or trees:  # If no file has it, a function may, and that gives a better message.
            _require_at_top_level(name, trees[file], owner)
        if not files:
            raise _unknown(option, trees, owner, options)
        if len(files) > 1:
            choices = " or ".join(f"{modules[file]}.{name}" for file in files)
            raise ConnectXError(f"{owner} has {name} in several places; write {choices}")
        constants.append(Constant(files[0], name, *_new_value(name, value, trees[files[0]])))
    return constants


def with_constants(source: str, constants: Iterable[Constant], file: str) -> str:
    """Return a file's source, with the new assignment after each one that sets one of its constants."""
    codes = {constant.name: constant.code for constant in constants if constant.file == file}
    if not codes:
        return source
    lines = source.encode().split(b"\n")  # Python counts columns in bytes.
    for name, assignment in reversed(list(_assignments(parse_quietly(source)))):
        if name in codes:
            index = (assignment.end_lineno or 0) - 1
            before = lines[index][: assignment.end_col_offset]
            lines[index] = before + f"; {name} = {codes[name]}".encode() + lines[index][len(before) :]
    return b"\n".join(lines).decode()


def require_constants_hold(constants: Iterable[Constant], file: str, namespace: Mapping[str, object]) -> None:
    """Refuse to go on if the code of a file has given one of its constants another value."""
    for constant in constants:
        actual = namespace.get(constant.name, constant.value)
        if constant.file == file and not constant.is_held_by(actual):
            raise PlayerChangedError(
                f"{constant.name} was given as {constant.value!r}, but the agent's code makes it "
                f"{actual!r:.60}. Let the code assign it once, at the top level, in the type that you want"
            )
