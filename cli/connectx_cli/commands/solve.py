import io
import itertools
import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from connectx_cli.terminal import Columns, InARow, Rows, complain, say

if TYPE_CHECKING:
    from connectx_agent.rules import Game, Geometry

_LOG_SECONDS = 10
_MAX_LINE = 20_000  # Enough for the cells of the largest board.
_SCORED = re.compile(r"([\d,.]*)\s+[-+\u2212]?\d+(\.0*)?")
_DRAWN_ROW = re.compile(r"\s*(\+-|\||\(?[.XO]\)? [.XO() ]+$)")


def _lines(binary: Any) -> Iterator[str]:
    """Yield lines as they arrive, in whichever encoding the stream marks. Long ones are cut."""
    stream = io.TextIOWrapper(binary, json.detect_encoding(binary.peek(4)), errors="replace")
    while line := stream.readline(_MAX_LINE + 1):
        yield line.replace("\ufeff", "")
        while line and not line.endswith("\n"):
            line = stream.readline(_MAX_LINE)


def _entries(lines: Iterator[str]) -> Iterator[tuple[str, str]]:
    """Join the lines of a drawing, up to an empty one, and those of a list or object."""
    numbered = enumerate(lines, 1)
    for number, text in numbered:
        if _DRAWN_ROW.match(text):
            text += "".join(itertools.takewhile(str.strip, (line for _, line in numbered)))
        while len(text) <= _MAX_LINE and text.count("[") + text.count("{") > text.count("]") + text.count(
            "}"
        ):
            if not (following := next(numbered, None)):
                break
            text += following[1]
        if text.strip():
            yield f"line {number}", text


def _numbered_inputs(arguments: list[str]) -> Iterator[tuple[str, str]]:
    from connectx_agent.inputs import MAX_FILE_BYTES, ConnectXError, read_bytes
    from connectx_players.files import is_packed, unpack

    for index, argument in enumerate(arguments, 1):
        if argument == "-":
            yield from _entries(_lines(sys.stdin.buffer))
        elif not argument.isdigit() and os.path.isfile(argument):
            data = read_bytes(Path(argument))
            for content in unpack(data, argument, MAX_FILE_BYTES).values() if is_packed(data) else [data]:
                yield from _entries(_lines(io.BufferedReader(io.BytesIO(content))))
        elif re.fullmatch(r"[^\[{\n]*(\.[A-Za-z]\w*|[/\\][^\n]*)|[A-Za-z][\w-]{3,}", argument):
            raise ConnectXError(f"there is no such file as {argument[:200]}, and it is no position either")
        else:
            yield f"argument {index}", argument


def _position(text: str, geometry: "Geometry") -> "Game":
    from connectx_agent import ConnectXError
    from connectx_agent.rules import read_position

    if len(text) > _MAX_LINE:
        raise ConnectXError(f"a position has at most {_MAX_LINE:,} characters")
    scored = _SCORED.fullmatch(text.strip())
    return read_position(scored[1] if scored else text, geometry)


@contextmanager
def _node_counter() -> Iterator[Callable[[int], None]]:
    """Show on stderr how a long solve goes: on one line of a terminal, or else now and then."""
    start, live = time.monotonic(), sys.stderr.isatty()
    due, shown = start + (1 if live else _LOG_SECONDS), ""

    def show(nodes: int) -> None:
        nonlocal due, shown
        if (now := time.monotonic()) >= due:
            due = now + (0.5 if live else _LOG_SECONDS)
            shown = f"{nodes:,} nodes in {now - start:.0f} s; Ctrl-C stops"
            print(shown, end="\r" if live else "\n", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if live and shown:
            print(" " * len(shown), end="\r", file=sys.stderr, flush=True)


def solve(
    positions: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="MOVES...", help="Columns from 1, as in 4453; a board; a file of them; or - for stdin."
        ),
    ] = None,
    weak: Annotated[bool, typer.Option("--weak", help="Only win, draw or loss: 1, 0 or -1.")] = False,
    seconds: Annotated[float | None, typer.Option(help="Give up on a position after this long.")] = None,
    book: Annotated[bool, typer.Option(help="Use the opening book.")] = True,
    threads: Annotated[int, typer.Option(help="Threads that work on each position together.")] = 1,
    memory: Annotated[int, typer.Option(help="The table's size in MB.")] = 64,
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
) -> None:
    """Print "MOVES SCORE" for each position, with the exact score of the player to move."""
    import connectx_agent
    from connectx_agent import ConnectXError
    from connectx_agent.inputs import positive_number, whole_number
    from connectx_agent.rules import checked_geometry, position_text
    from connectx_agent.solver import MAX_MEGABYTES, MAX_THREADS, require_solvable

    if not positions and sys.stdin.isatty():
        raise ConnectXError("give a move string such as 4453, or - to read lines from stdin")
    geometry = checked_geometry(rows, columns, inarow)
    require_solvable(geometry)
    if seconds is not None:
        positive_number("seconds", seconds)
    whole_number("threads", threads, 1, MAX_THREADS)
    whole_number("memory", memory, 1, MAX_MEGABYTES)
    failed = False
    for place, text in _numbered_inputs(positions or ["-"]):
        try:
            game = _position(text, geometry)
            moves = position_text(game)
            with _node_counter() as show:
                score = connectx_agent.solve(
                    moves,
                    **game.geometry._asdict(),
                    weak=weak,
                    seconds=seconds,
                    book=book,
                    memory=memory,
                    threads=threads,
                    on_progress=show,
                )
            if score is None:
                raise ConnectXError(f"{moves} was not solved within {seconds:g} s")
        except ConnectXError as error:
            complain(f"{place}: {error}")
            failed = True
        else:
            say(f"{moves} {score}")
    raise typer.Exit(int(failed))
