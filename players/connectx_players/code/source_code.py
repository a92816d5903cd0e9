"""Reading Python without running it: what a statement needs and binds, and which functions are agents."""

import ast
import dis
import re
import types
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TypeAlias

NOT_A_SECRET = "not a secret"  # As a comment, it lets a line pass the scan for credentials.
_OBSERVATION = re.compile(r"_*(o|obs\w*)")
Definition: TypeAlias = ast.FunctionDef | ast.ClassDef


def parse_quietly(source: str | bytes) -> ast.Module:
    """A file that does not parse needs nothing; playing it will say why."""
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(source)
    return ast.Module([], [])


def global_names(code: types.CodeType) -> list[str]:
    """List the globals that a function reads, those of the functions and classes inside it too."""
    names = [
        step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    ]
    inner = [
        name for part in code.co_consts if isinstance(part, types.CodeType) for name in global_names(part)
    ]
    return list(dict.fromkeys(names + inner))


def is_filled(cell: types.CellType) -> bool:
    """A closure's variable may never have been set."""
    with suppress(ValueError):
        return cell.cell_contents is not cell
    return False


def names_read(statement: ast.stmt) -> list[str]:
    try:
        return global_names(compile(ast.Module([statement], []), "", "exec", dont_inherit=True))
    except SyntaxError:  # Such as a notebook's `await` outside a function.
        return []


def names_bound(node: ast.AST) -> Iterator[str]:
    """Yield the globals that a top-level statement sets."""
    if isinstance(node, Definition | ast.AsyncFunctionDef):
        yield node.name
    elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        yield node.id
    elif isinstance(node, ast.alias):
        yield node.asname or node.name.partition(".")[0]
    elif not isinstance(node, ast.Lambda | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from names_bound(child)


def undefined_names(source: str) -> list[tuple[str, int]]:
    """List each use of a name that is never defined, with its line."""
    from pyflakes import checker, messages

    with suppress(RecursionError):
        found = checker.Checker(parse_quietly(source)).messages
        return [
            (each.message_args[0], each.lineno) for each in found if isinstance(each, messages.UndefinedName)
        ]
    return []


def takes_an_observation(function: ast.FunctionDef | ast.Lambda, skipped: int = 0) -> bool:
    parameters = [*function.args.posonlyargs, *function.args.args][skipped:]
    if not parameters or len(parameters) - len(function.args.defaults) > 2:
        return False
    first = parameters[0].arg
    reads_board = re.search(rf"\b{first}(\.board\b|\['board'\])", ast.unparse(function))
    return bool(_OBSERVATION.fullmatch(first) or reads_board)


def agent_candidates(statements: Sequence[ast.stmt]) -> dict[str, ast.stmt]:
    """Find the top-level names that can be called with an observation, each with its last definition."""
    found: dict[str, ast.stmt] = {}
    factories = {"make_agent"}
    for node in statements:
        if isinstance(node, ast.FunctionDef) and takes_an_observation(node):
            found[node.name] = node
        elif isinstance(node, Definition):
            inner = [part for part in node.body if isinstance(part, ast.FunctionDef)]
            in_class = isinstance(node, ast.ClassDef)
            if any(
                takes_an_observation(part, in_class) and in_class == (part.name == "__call__")
                for part in inner
            ):
                factories.add(node.name)
        elif isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Name):
            value = node.value
            made = isinstance(value, ast.Call) and ast.unparse(value.func).rpartition(".")[2] in factories
            if made or (isinstance(value, ast.Lambda) and takes_an_observation(value)):
                found[target.id] = node
    return found
