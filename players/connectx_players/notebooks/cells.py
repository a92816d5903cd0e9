"""A notebook as a row of steps: its top-level statements, and the cells that write a file."""

import ast
import json
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import PurePosixPath
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_players.code import parse_quietly
from connectx_players.files import decode_text

_WRITES_A_FILE = re.compile(r"\s*%%(?:writefile|file)[ \t]+(.*)\n?")
_RUNS_ITS_BODY = re.compile(r"\s*%%(time|capture)\b.*")
_SHELL_WRITES = re.compile(r"(>>?|\btee\b|\bsed\b.*-i|\b(cp|mv)\b.*\s)\s*[^\n|&]*?[\w-]+\.py\b")
KAGGLE_WORKING = "/kaggle/working/"


class Step(NamedTuple):
    cell: int  # Among all cells, from 1.
    text: str
    file: str | None = None  # That `text` goes into, by %%writefile. Otherwise it is one statement.
    appends: bool = False

    @property
    def node(self) -> ast.stmt:
        return _parsed(self.text)


@lru_cache(maxsize=4096)
def _parsed(text: str) -> ast.stmt:
    return parse_quietly(text).body[0]


def _code_cells(data: bytes, name: object) -> Iterator[tuple[int, str]]:
    try:
        for number, cell in enumerate(json.loads(decode_text(data, name))["cells"], 1):
            if cell["cell_type"] == "code":
                yield number, "".join(cell["source"]).replace("\r\n", "\n")
    except (KeyError, TypeError, json.JSONDecodeError, RecursionError) as error:
        raise ConnectXError(f"{name} is not a notebook of format 4, or is damaged") from error


def _file_step(number: int, match: re.Match[str]) -> Step:
    words = [word.strip("\"'") for word in re.findall(r"\"[^\"]*\"|'[^']*'|\S+", match[1])] or [""]
    path = PurePosixPath(words[-1].replace("\\", "/").removeprefix(KAGGLE_WORKING))
    outside = path.is_absolute() or ".." in path.parts or ":" in words[-1]
    text = match.string[match.end() :].rstrip("\n") + "\n"
    return Step(
        number, text, path.name if outside else path.as_posix(), bool({"-a", "--append"} & set(words))
    )


def _statements(number: int, cell: str) -> Iterator[Step]:
    """Leave out magics, shell commands and broken cells. `%time` only wraps a statement, which stays."""
    if not parse_quietly(cell).body:
        cell = re.sub(r"(?m)^([ \t]*(?:\w+ *= *)?)%time +", r"\1", cell)
        cell = re.sub(r"(?m)^([ \t]*)(\w+ *= *)?[%!?].*", r"\1pass", cell)
    lines = cell.split("\n")
    for node in parse_quietly(cell).body:
        start = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
        whole_lines = "\n".join(lines[start - 1 : node.end_lineno])
        yield Step(number, whole_lines if len(parse_quietly(whole_lines).body) == 1 else ast.unparse(node))


def read_steps(data: bytes, name: object) -> list[Step]:
    steps: list[Step] = []
    for number, cell in _code_cells(data, name):
        if match := _WRITES_A_FILE.match(cell):
            steps.append(_file_step(number, match))
            continue
        is_script = cell.lstrip().startswith("%%") and not _RUNS_ITS_BODY.match(cell)
        commands = cell if is_script else "\n".join(re.findall(r"(?m)^\s*(?:!|%run\b).*", cell))
        if _SHELL_WRITES.search(commands) or "%run" in commands:
            raise ConnectXError(
                f"cell {number} of {name} writes or runs Python by a command, which we do not follow; "
                "run the notebook, and name the file that it makes"
            )
        steps += () if is_script else _statements(number, cell)
    return steps
