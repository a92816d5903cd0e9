"""A notebook's cells as plain Python, by IPython's own transformer."""

import ast
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

_KAGGLE_WORKING = "/kaggle/working"
_WRAPS_ITS_CODE = re.compile(r"get_ipython\(\)\.run_(cell|line)_magic\('(time|capture)',")


class Statement(NamedTuple):
    """A statement at a cell's top level, and the file that holds its source."""

    node: ast.stmt
    filename: str


class Cell(NamedTuple):
    """A code cell. Its `number` counts all cells from 1, and its `fault` says why it cannot be read."""

    number: int
    text: str
    statements: list[Statement]
    fault: str | None = None


def _statements(
    number: int, text: str, first_line: int, transform: Callable[[str], str]
) -> Iterator[Statement]:
    """Yield the statements of a piece of a cell. The code inside `%time` and its like is taken out.

    Each piece is saved in a file that is named after its cell, with the lines that it has there. Errors are
    placed by that, and Numba's cache needs a real file.
    """
    blank_lines = text[: len(text) - len(text.lstrip())].count("\n")  # IPython drops them.
    source = "\n" * (first_line - 1 + blank_lines) + transform(text).lstrip("\n")
    path = Path(tempfile.mkdtemp(), f"cell {number}")
    path.write_text(source, "utf-8")
    for node in ast.parse(source, path.name).body:
        magic = _WRAPS_ITS_CODE.match(ast.unparse(node)) if isinstance(node, ast.Expr) else None
        if magic:
            wrapped = ast.literal_eval(node.value.args[-1])  # type: ignore[attr-defined]
            starts_below = magic[1] == "cell"
            yield from _statements(number, wrapped, node.lineno + starts_below, transform)
        else:
            yield Statement(node, str(path))


def read_cell(number: int, text: str, folder: Path, transform: Callable[[str], str]) -> Cell:
    """Read a cell. Paths into Kaggle's working folder, or into the notebook's own, become relative."""
    homes = "|".join(map(re.escape, (_KAGGLE_WORKING, folder.as_posix())))
    text = re.sub(rf"""(?<=['"\s])({homes})(?=/\w|/?['"{{]|/?$)""", ".", text, flags=re.MULTILINE)
    try:
        return Cell(number, text, list(_statements(number, text, 1, transform)))
    except (SyntaxError, ValueError, RecursionError) as error:
        return Cell(number, text, [], f"{type(error).__name__}: {error}")
