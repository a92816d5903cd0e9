"""What Python's syntax tells without running it: the names that code binds, reads and imports."""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TypeAlias

from connectx_agent.functions import global_names

NOT_A_SECRET = "not a secret"  # As a comment, it lets a line pass the scan for credentials.
_OBSERVATION = re.compile(r"_*(o|obs\w*)")
Definition: TypeAlias = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def parse_quietly(source: str | bytes) -> ast.Module:
    """Parse source, or return an empty module if it is not Python. Playing it will say why."""
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(source)
    return ast.Module([], [])


def names_read(statement: ast.stmt) -> list[str]:
    """List the globals that a top-level statement reads."""
    try:
        return global_names(compile(ast.Module([statement], []), "", "exec", dont_inherit=True))
    except SyntaxError:  # Such as a notebook's `await` outside a function.
        return []


def names_bound(node: ast.AST) -> Iterator[str]:
    """Yield the globals that a top-level statement sets."""
    if isinstance(node, Definition):
        yield node.name
    elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        yield node.id
    elif isinstance(node, ast.alias):
        yield node.asname or node.name.partition(".")[0]
    elif not isinstance(node, ast.Lambda | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from names_bound(child)


def imported_names(nodes: Iterable[ast.AST], package: Sequence[str] = ()) -> Iterator[tuple[str, int]]:
    """Yield the dotted names that some of these nodes import, each with its line.

    `from a import b` gives "a.b", since `b` may be a module. `package` is where a relative import starts.
    """
    for node in nodes:
        match node:
            case ast.Import():
                yield from ((alias.name, node.lineno) for alias in node.names)
            case ast.ImportFrom():
                start = package[: len(package) + 1 - node.level] if node.level else ()
                for alias in node.names:
                    yield ".".join(filter(None, [*start, node.module, alias.name])), node.lineno
            case ast.Call(args=[ast.Constant(value=str(name)), *_]):
                if ast.unparse(node.func).endswith(("import_module", "__import__")):
                    yield name, node.lineno


def is_main_guard(node: ast.AST) -> bool:
    """Say whether a node is `if __name__ == "__main__":`, whose body never runs on Kaggle."""
    guard = r"(__name__ == '__main__'|'__main__' == __name__)( and .*)?"
    return isinstance(node, ast.If) and bool(re.fullmatch(guard, ast.unparse(node.test)))


def undefined_names(source: str) -> list[tuple[str, int]]:
    """List each use of a name that is never defined, with its line."""
    from pyflakes import checker, messages

    with suppress(RecursionError):
        found = checker.Checker(parse_quietly(source)).messages
        undefined = [message for message in found if isinstance(message, messages.UndefinedName)]
        return [(message.message_args[0], message.lineno) for message in undefined]
    return []


def _takes_an_observation(function: ast.AST, is_method: bool = False) -> bool:
    if not isinstance(function, ast.FunctionDef | ast.Lambda):
        return False
    parameters = [*function.args.posonlyargs, *function.args.args]
    if is_method:
        parameters = parameters[1:]
    if not parameters or len(parameters) - len(function.args.defaults) > 2:
        return False
    first = parameters[0].arg
    reads_board = re.search(rf"\b{first}(\.board\b|\['board'\])", ast.unparse(function))
    return bool(_OBSERVATION.fullmatch(first) or reads_board)


def _makes_agents(definition: Definition) -> bool:
    """Say whether this is a class whose instances are agents, or a function with an agent inside."""
    if isinstance(definition, ast.ClassDef):
        calls = [part for part in definition.body if getattr(part, "name", None) == "__call__"]
        return any(_takes_an_observation(call, is_method=True) for call in calls)
    return any(map(_takes_an_observation, definition.body))


def agent_candidates(statements: Sequence[ast.stmt]) -> dict[str, ast.stmt]:
    """Find the top-level names that can be called with an observation, each with its last definition."""
    found: dict[str, ast.stmt] = {}
    factories = {"make_agent"}
    for node in statements:
        match node:
            case ast.FunctionDef() if _takes_an_observation(node):
                found[node.name] = node
            case ast.FunctionDef() | ast.ClassDef() if _makes_agents(node):
                factories.add(node.name)
            case ast.Assign(targets=[ast.Name(id=name), *_], value=ast.Call(func=called)):
                if ast.unparse(called).rpartition(".")[2] in factories:
                    found[name] = node
            case ast.Assign(targets=[ast.Name(id=name), *_]) if _takes_an_observation(node.value):
                found[name] = node
    return found
