"""Setting the constants at the top level of a user's code, by replacing their assignments in its text."""

import ast
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

from connectx_agent.inputs import ConnectXError, nearest
from connectx_players.code.source_code import Definition, names_bound, names_read, parse_quietly
from connectx_players.options import WORDS

Constants: TypeAlias = tuple[tuple[str, str], ...]  # Each name, with its new value as code.
_Assignment: TypeAlias = ast.Assign | ast.AnnAssign
_NAMES_LISTED = 30
_UNKNOWN = object()


def _assignments(node: ast.AST) -> Iterator[_Assignment]:
    """Those under an `if`, a `try` or a `with` count, and those in a loop or a definition do not."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Assign | ast.AnnAssign) and child.value:
            yield child
        elif not isinstance(child, Definition | ast.AsyncFunctionDef | ast.For | ast.While | ast.expr):
            yield from _assignments(child)


def _values_set(assignment: _Assignment) -> Iterator[tuple[str, ast.expr | None]]:
    """Yield each name, with the expression that is its alone if there is one.

    `N = N + 1` sets no constant.
    """
    targets = assignment.targets if isinstance(assignment, ast.Assign) else [assignment.target]
    parts, values = (getattr(each, "elts", None) for each in (targets[0], assignment.value))
    own = (
        dict(zip(map(ast.unparse, parts), values, strict=True))
        if parts and values and len(parts) == len(values)
        else {}
    )
    own[ast.unparse(targets[0])] = assignment.value
    for name in (name for target in targets for name in names_bound(target)):
        if name not in names_read(assignment):
            yield name, own.get(name) if len(targets) == 1 else None


def constants_in(source: str) -> dict[str, Any]:
    """Get each constant's value, where that is written out."""
    found: dict[str, Any] = {}
    for assignment in _assignments(parse_quietly(source)):
        for name, value in _values_set(assignment):
            found[name] = _UNKNOWN
            with suppress(ValueError, TypeError, RecursionError):
                found[name] = ast.literal_eval(value or assignment.value)  # type: ignore[arg-type]
            if value is None and isinstance(found[name], tuple | list):
                found[name] = _UNKNOWN
    return found


def _meant(given: Any, old: Any) -> Any:
    """Read text from a command line as the kind of value that the constant has."""
    given = given.item() if hasattr(given, "item") and not getattr(given, "ndim", 0) else given
    if isinstance(old, str):
        return re.sub(r"""^(['"])(.*)\1$""", r"\2", str(given))
    if isinstance(given, str):
        given = WORDS.get(given.lower(), given)
        with suppress(ValueError, SyntaxError, TypeError, RecursionError):
            given = ast.literal_eval(given)
    if isinstance(old, list | tuple) and isinstance(given, list | tuple):
        return type(old)(given)
    return float(given) if type(old) is float and type(given) is int else given


def _as_code(name: str, given: Any, old: Any, defined: set[str]) -> str:
    value = _meant(given, old)
    if old is _UNKNOWN and isinstance(value, str) and value in defined:
        return value  # Such as another of the user's functions.
    for kinds, word in (((int, float), "a number"), ((list, tuple), "a list"), (dict, "a dict")):
        if isinstance(old, kinds) and not isinstance(value, kinds) and value is not None:
            raise ConnectXError(
                f"{name} is {'true or false' if type(old) is bool else word}, and cannot be {given!r}"
            )
    if isinstance(value, float) and math.isinf(value):
        return f"float('{value}')"
    with suppress(ValueError, SyntaxError):
        ast.literal_eval(code := ascii(value))
        return code
    raise ConnectXError(f"{name} can be a number, a text, or a list or dict of those, and not {given!r:.60}")


def checked_constants(
    given: Mapping[str, Any], sources: Iterable[str], owner: object, options: Iterable[str] = ()
) -> Constants:
    """Write the values as code. A name that none of the sources assigns is refused."""
    existing, defined = dict[str, Any](), set[str]()
    for source in sources if given else ():
        existing = constants_in(source) | existing
        defined.update(name for node in parse_quietly(source).body for name in names_bound(node))
    if unknown := [name for name in given if name not in existing]:
        likeliest = sorted(existing, key=lambda name: (existing[name] is _UNKNOWN, not name.isupper()))
        listed = (
            f"its constants are {', '.join(likeliest[:_NAMES_LISTED])}"
            if existing
            else "it has none at its top level"
        )
        hint = nearest(unknown[0], [*existing, *options, "guard", "name"])
        raise ConnectXError(f"{owner} has no option or constant {unknown[0]!r}; {listed}{hint}")
    return tuple(
        (name, _as_code(name, value, existing[name], defined)) for name, value in sorted(given.items())
    )


def with_constants(source: str, constants: Constants) -> str:
    """Every line keeps its number, so that an error still names the right one."""
    codes, edits = dict(constants), list[tuple[int, int, int, int, str]]()
    for assignment in _assignments(parse_quietly(source)) if codes else ():
        for name, value in _values_set(assignment):
            node: Any = value or assignment
            ending = node.end_lineno, node.end_col_offset
            if name in codes and value:
                breaks = "\n" * (node.end_lineno - node.lineno)
                edits.append(
                    (
                        node.lineno,
                        node.col_offset,
                        *ending,
                        f"({codes[name]}{breaks})" if breaks else codes[name],
                    )
                )
            elif name in codes:
                edits.append((*ending, *ending, f"; {name} = {codes[name]}"))
    lines = source.encode().split(b"\n")  # Python counts columns in bytes.
    for first, start, last, end, text in sorted(edits, reverse=True):
        lines[first - 1 : last] = (lines[first - 1][:start] + text.encode() + lines[last - 1][end:]).split(
            b"\n"
        )
    return b"\n".join(lines).decode()
