import io
import re
import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from connectx_cli.terminal import Columns, InARow, Rows, complain, say

_MAX_LINE = 1_000


def _stdin_lines() -> Iterator[str]:
    """Yield lines as they arrive, in whichever encoding the stream marks. Long ones are cut."""
    from connectx_agent.inputs import marked_encoding

    assert isinstance(sys.stdin.buffer, io.BufferedReader)
    encoding = marked_encoding(sys.stdin.buffer.peek(4)) or "utf-8"
    stream = io.TextIOWrapper(sys.stdin.buffer, encoding, errors="replace")
    while line := stream.readline(_MAX_LINE + 1):
        yield line.replace("\ufeff", "")
        while line and not line.endswith("\n"):
            line = stream.readline(_MAX_LINE)


def _numbered_inputs(arguments: list[str]) -> Iterator[tuple[str, str]]:
    for index, argument in enumerate(arguments, 1):
        if argument == "-":
            yield from ((f"line {n}", line) for n, line in enumerate(_stdin_lines(), 1) if line.strip())
        else:
            yield f"argument {index}", argument


def solve(
    positions: Annotated[
        list[str] | None,
        typer.Argument(metavar="MOVES...", help="Columns from 1, as in 4453; - reads stdin."),
    ] = None,
    weak: Annotated[bool, typer.Option("--weak", help="Only win, draw or loss: 1, 0 or -1.")] = False,
    seconds: Annotated[float | None, typer.Option(help="Give up on a position after this long.")] = None,
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
) -> None:
    """Print "MOVES SCORE" for each position, with the exact score of the player to move."""
    import connectx_agent
    from connectx_agent import ConnectXError
    from connectx_agent.inputs import positive_number
    from connectx_agent.rules import checked_geometry
    from connectx_agent.solver import require_solvable

    if not positions and sys.stdin.isatty():
        raise ConnectXError("give a move string such as 4453, or - to read lines from stdin")
    require_solvable(checked_geometry(rows, columns, inarow))
    if seconds is not None:
        positive_number("seconds", seconds)
    failed = False
    for place, text in _numbered_inputs(positions or ["-"]):
        try:
            fields = (
                re.fullmatch(r"(\S*)(\s+[-+\u2212]?\d+)?", text.strip()) if len(text) <= _MAX_LINE else None
            )
            if not fields:
                raise ConnectXError(f"expected moves and at most a score, not {text.strip()[:50]!r}")
            moves = fields[1]
            score = connectx_agent.solve(
                moves, rows=rows, columns=columns, inarow=inarow, weak=weak, seconds=seconds
            )
            if score is None:
                raise ConnectXError(f"{moves} was not solved within {seconds:g} s")
        except ConnectXError as error:
            complain(f"{place}: {error}")
            failed = True
        else:
            say(f"{moves} {score}")
    raise typer.Exit(int(failed))
