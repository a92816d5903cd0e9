"""Finding the source of a function's body, in the file or notebook cell that defined it."""

import ast
import copy
import itertools
import linecache
import textwrap
import types
from functools import lru_cache
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_players.code.source_code import parse_quietly

_INDENT = "    "


@lru_cache(maxsize=16)
def _functions_in(source: str) -> list[Any]:
    return [
        node for node in ast.walk(parse_quietly(source)) if isinstance(node, ast.FunctionDef | ast.Lambda)
    ]


def _node_of(code: types.CodeType, name: str) -> Any:
    def first_line(node: Any) -> int:
        return int(min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))))

    nodes = [
        node
        for node in _functions_in("".join(linecache.getlines(code.co_filename)))
        if getattr(node, "name", "<lambda>") == code.co_name and first_line(node) == code.co_firstlineno
    ]
    if len(nodes) > 1:  # Lambdas on one line. Some instruction of each spans just its body.
        spans = set(code.co_positions())
        nodes = [
            node
            for node in nodes
            if (node.body.lineno, node.body.end_lineno, node.body.col_offset, node.body.end_col_offset)
            in spans
        ]
    if not nodes:
        raise ConnectXError(
            f"the source of {name} cannot be found; define it with `def`, in a file or a notebook"
        )
    return copy.deepcopy(nodes[0])


def code_template(function: types.FunctionType, name: str) -> str:
    """Write `def _template()`, which returns the function's code object, with the same free variables."""
    code, node = function.__code__, _node_of(function.__code__, name)
    node.args.defaults, node.args.kw_defaults = [], [None] * len(node.args.kwonlyargs)
    if isinstance(node, ast.Lambda):
        blank: Any = ast.parse("def _(): return").body[0]
        blank.args, blank.body[0].value = node.args, node.body
        node = blank
    # Under its own name, a recursive function would find itself among the free variables.
    node.name, node.decorator_list = "_function", []
    variables = [variable for variable in code.co_freevars if variable != "__class__"]
    definition = ast.unparse(node)
    # A class around it mangles private names as the original class did, and provides for `super()`.
    owners = [
        part
        for part, following in itertools.pairwise(code.co_qualname.split("."))
        if "<" not in part + following
    ]
    if owners:
        owner = f"_{owners[-1]}"
        definition = f"class {owner}:\n{textwrap.indent(definition, _INDENT)}\n_function = {owner}._function"
    body = textwrap.indent(f"{definition}\nreturn _function.__code__", _INDENT)
    return f"def _template({', '.join(f'{each}=None' for each in variables)}):\n{body}"
