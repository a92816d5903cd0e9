"""`connectx solve`. Positions from stdin are answered as they arrive, and a bad one stops no others."""

import io
import itertools
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Argument, Exit, Option

from connectx_cli.options import board, takes
from connectx_cli.terminal import complain, say

if TYPE_CHECKING:
    from connectx_agent.rules import Geometry

_MAX_LINE = 20_000  # Enough for the cells of the largest board.
_QUIET_NODES = 3_000_000  # Up to a second, after which the progress is shown.
_SCORED = re.compile(r"([\d,.]*)\s+[-+\u2212]?\d+(\.0*)?")  # A line of Pons' sets.
_DRAWN_ROW = re.compile(r"\s*(\+-|\||\(?[.XO]\)? [.XO() ]+$)")
_FILE_NAME = re.compile(r"[^\[{\n]*(\.[A-Za-z]\w*|[/\\][^\n]*)|[A-Za-z][\w-]{3,}")


@takes(board)
def solve(
    positions: list[str] = Argument(
        None, metavar="MOVES...", help="Columns from 1, as in 4453; a board; a file of them; or - for stdin."
    ),
    weak: bool = Option(False, "--weak", help="Only win, draw or loss: 1, 0 or -1."),
    seconds: float | None = Option(None, help="Give up on a position after this long."),
    book: bool = Option(True, help="Use the opening book."),
    threads: int = Option(1, help="Threads that work on each position together."),
    memory: int = Option(64, help="The table's size in MB."),
    **shared: int,
) -> None:
    """Print "MOVES SCORE" for each position, with the exact score of the player to move."""
    from connectx_agent.inputs import ConnectXError, positive_number
    from connectx_agent.rules import checked_geometry
    from connectx_agent.solver import thread_solver

    if not positions and sys.stdin.isatty():
        raise ConnectXError("give a move string such as 4453, or - to read lines from stdin")
    geometry = checked_geometry(**shared)
    # A bad option is refused once, and not for each position.
    thread_solver(geometry, book, memory, threads)
    if seconds is not None:
        positive_number("seconds", seconds)
    exit_code = 0
    for place, text in _inputs(positions or ["-"]):
        try:
            say(
                _solved(text, geometry, weak=weak, seconds=seconds, book=book, memory=memory, threads=threads)
            )
        except ConnectXError as error:
            complain(f"{place}: {error}")
            exit_code = 1
    raise Exit(exit_code)


def _solved(text: str, geometry: "Geometry", **options: Any) -> str:
    """Return the line to print for one position. `options` are those of `connectx_agent.solve`."""
    from connectx_agent import ConnectXError, solve
    from connectx_agent.rules import position_text, read_position
    from connectx_players.progress import progress

    if len(text) > _MAX_LINE:
        raise ConnectXError(f"a position has at most {_MAX_LINE:,} characters")
    scored = _SCORED.fullmatch(text.strip())
    game = read_position(scored[1] if scored else text, geometry)
    moves = position_text(game)
    with ExitStack() as stack:
        bar = cache(lambda: stack.enter_context(progress("Nodes")))  # Opened when it is first needed.

        def show(nodes: int) -> None:
            if nodes > _QUIET_NODES:
                bar()(nodes, None, "Ctrl-C stops")

        score = solve(moves, **game.geometry._asdict(), **options, on_progress=show)
    if score is None:
        raise ConnectXError(f"{moves} was not solved within {options['seconds']:g} s")
    return f"{moves} {score}"


def _inputs(arguments: list[str]) -> Iterator[tuple[str, str]]:
    """Yield the text of each position, with its place for a message."""
    from connectx_agent.inputs import MAX_FILE_BYTES, ConnectXError, read_bytes
    from connectx_players.files import is_packed, unpack

    for index, argument in enumerate(arguments, 1):
        if argument == "-":
            yield from _entries(_lines(sys.stdin.buffer))  # type: ignore[arg-type]
        elif not argument.isdigit() and os.path.isfile(argument):
            data = read_bytes(Path(argument))
            contents = unpack(data, argument, MAX_FILE_BYTES).values() if is_packed(data) else [data]
            for content in contents:
                yield from _entries(_lines(io.BufferedReader(io.BytesIO(content))))
        elif _FILE_NAME.fullmatch(argument):
            raise ConnectXError(f"there is no such file as {argument[:200]}, and it is no position either")
        else:
            yield f"argument {index}", argument


def _lines(binary: io.BufferedReader) -> Iterator[str]:
    """Yield lines as they arrive, in whichever encoding the stream marks. Long ones are cut."""
    stream = io.TextIOWrapper(binary, json.detect_encoding(binary.peek(4)), errors="replace")
    while line := stream.readline(_MAX_LINE + 1):
        yield line.replace("\ufeff", "")
        while line and not line.endswith("\n"):
            line = stream.readline(_MAX_LINE)


def _entries(lines: Iterator[str]) -> Iterator[tuple[str, str]]:
    """Yield each position with its first line. A drawing ends at an empty line, a list at its bracket."""
    numbered = enumerate(lines, 1)
    following = (line for _, line in numbered)
    for number, text in numbered:
        if _DRAWN_ROW.match(text):
            text += "".join(itertools.takewhile(str.strip, following))
        while _has_open_bracket(text) and len(text) <= _MAX_LINE and (line := next(following, "")):
            text += line
        if text.strip():
            yield f"line {number}", text


def _has_open_bracket(text: str) -> bool:
    return sum(map(text.count, "[{")) > sum(map(text.count, "]}"))
