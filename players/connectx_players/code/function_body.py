"""A function's own text, from the file or notebook cell that defined it, as a template for its code object.

The text is copied and not written anew, since `ast.unparse` can write what an older Python cannot read.
"""

import ast
import itertools
import linecache
import re
import types
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from connectx_agent.inputs import ConnectXError
from connectx_players.files import origin_comment
from connectx_players.records import parse_quietly

_INDENT = "    "
_Function: TypeAlias = ast.FunctionDef | ast.Lambda


@lru_cache(maxsize=16)
def _functions_in(source: str) -> list[_Function]:
    return [node for node in ast.walk(parse_quietly(source)) if isinstance(node, _Function)]


def _is_source_of(node: _Function, code: types.CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first_line = node.decorator_list[0].lineno if node.decorator_list else node.lineno
        return (node.name, first_line) == (code.co_name, code.co_firstlineno)
    return (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno)


def _node_of(code: types.CodeType, source: str, name: str) -> _Function:
    nodes = [node for node in _functions_in(source) if _is_source_of(node, code)]
    if len(nodes) > 1:  # Lambdas on one line. Some instruction of each spans just its body.
        spans = set(code.co_positions())
        nodes = [node for node in nodes if isinstance(node.body, ast.expr) and _span(node.body) in spans]
    if not nodes:
        raise ConnectXError(
            f"the source of {name} cannot be found; define it with `def`, in a file or a notebook"
        )
    return nodes[0]


def _span(node: ast.expr | ast.stmt) -> tuple[int, int, int, int]:
    return node.lineno, node.end_lineno or 0, node.col_offset, node.end_col_offset or 0


def _text_without_defaults(node: _Function, source: str) -> str:
    """Return a function's text with None for each default, since those are set from their values."""
    lines = source.encode().split(b"\n")  # Python counts columns in bytes.
    starts = [0, 0, *itertools.accumulate(len(line) + 1 for line in lines)]

    def offsets(part: ast.expr | ast.stmt) -> slice:
        first, last, start, end = _span(part)
        return slice(starts[first] + start, starts[last] + end)

    end = offsets(node).stop
    if isinstance(node, ast.FunctionDef):  # With any comment on its last line.
        end = starts[_span(node)[1] + 1] - 1
    text = bytearray(source.encode()[:end])
    defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
    for default in reversed(defaults):
        breaks = text[offsets(default)].count(b"\n")
        text[offsets(default)] = b"(None" + b"\n" * breaks + b")" if breaks else b"None"
    return text[offsets(node).start :].decode()


def _lines_inside_strings(node: _Function) -> set[int]:
    """Return the lines, from 0, that go on with a string, and so must not be indented."""
    strings = [part for part in ast.walk(node) if isinstance(part, ast.Constant | ast.JoinedStr)]
    spans = map(_span, strings)
    return {line - node.lineno for first, last, _, _ in spans for line in range(first + 1, last + 1)}


def _owner_of(code: types.CodeType) -> str | None:
    """Return the name of the class in which a function was defined."""
    pairs = itertools.pairwise(code.co_qualname.split("."))
    classes = [outer for outer, inner in pairs if "<" not in outer + inner]
    return classes[-1] if classes else None


def code_template(code: types.CodeType, template: str, name: str) -> str:
    """Write a function called `template`, which returns a code object like this one.

    That has the same free variables. `name` is what the user calls it.
    """
    source = "".join(linecache.getlines(code.co_filename))
    node = _node_of(code, source, name)
    text = _text_without_defaults(node, source)
    if isinstance(node, ast.Lambda):
        text = f"_function = ({text})"
    else:  # Under its own name, a recursive function would find itself among the free variables.
        text = re.sub(r"def\s+\w+", "def _function", text, count=1)

    owner = _owner_of(code)
    indent = _INDENT * (2 if owner else 1)
    old_indent = source.split("\n")[node.lineno - 1][: node.col_offset]
    inside_strings = _lines_inside_strings(node)
    lines = [indent + origin_comment(Path(code.co_filename).name, node.lineno, text)]
    for number, line in enumerate(text.split("\n")):
        lines.append(line if number in inside_strings else indent + line.removeprefix(old_indent))
    if owner:  # The class mangles private names as the original did, and provides for `super()`.
        lines = [f"{_INDENT}class _{owner}:", *lines, f"{_INDENT}_function = _{owner}._function"]
    variables = [f"{variable}=None" for variable in code.co_freevars if variable != "__class__"]
    ending = f"{_INDENT}return _function.__code__.replace(co_name={code.co_name!a})"
    return "\n".join([f"def {template}({', '.join(variables)}):", *lines, ending])
