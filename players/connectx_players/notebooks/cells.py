"""A notebook's cells as plain Python, by IPython's own transformer."""

import ast
import linecache
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

_KAGGLE_WORKING = "/kaggle/working"
_WRAPS_ITS_CODE = re.compile(r"get_ipython\(\)\.run_(cell|line)_magic\('(time|capture)',")


class Statement(NamedTuple):
    node: ast.stmt
    filename: str  # Under which `inspect` finds its source.


class Cell(NamedTuple):
    number: int  # Among all cells, from 1.
    text: str
    statements: list[Statement]
    fault: str | None = None  # Why it cannot be read.


def _statements(text: str, filename: str, transform: Callable[[str], str]) -> Iterator[Statement]:
    """The code inside `%time` and its like is taken out, since IPython keeps no source for that."""
    source = transform(text)
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    for node in ast.parse(source, filename).body:
        if isinstance(node, ast.Expr) and _WRAPS_ITS_CODE.match(ast.unparse(node)):
            wrapped = ast.literal_eval(node.value.args[-1])  # type: ignore[attr-defined]
            yield from _statements(wrapped, f"{filename[:-1]}, part {node.lineno}>", transform)
        else:
            yield Statement(node, filename)


def read_cell(number: int, text: str, folder: Path, transform: Callable[[str], str]) -> Cell:
    """Paths into Kaggle's working folder, or into the notebook's own, become relative."""
    homes = "|".join(map(re.escape, (_KAGGLE_WORKING, folder.as_posix())))
    text = re.sub(rf"""(?<=['"\s])({homes})(?=/\w|/?['"{{]|/?$)""", ".", text, flags=re.MULTILINE)
    try:
        return Cell(number, text, list(_statements(text, f"<cell {number}>", transform)))
    except (SyntaxError, ValueError, RecursionError) as error:
        return Cell(number, text, [], f"{type(error).__name__}: {error}")
