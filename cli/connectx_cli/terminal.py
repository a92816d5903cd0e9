"""Printing, and the options that commands share. Users' text never acts as markup or control codes."""

import json
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

if TYPE_CHECKING:
    from connectx_arena.display import Block

Rows = Annotated[int, typer.Option(help="Rows of the board.")]
Columns = Annotated[int, typer.Option(help="Columns of the board.")]
InARow = Annotated[int, typer.Option(help="Stones in a row that win.")]
PresetIterations = Annotated[
    int | None, typer.Option(help="A move's budget, for a preset that names none: 1,000.")
]
Seconds = Annotated[float | None, typer.Option(help="The same in seconds; files get it as actTimeout.")]
Openings = Annotated[
    str,
    typer.Option(
        metavar="N|balanced|FILE",
        help="Start each pair after N random plies, from a drawn position, or from a line of a file.",
    ),
]
Workers = Annotated[int | None, typer.Option(help="Local processes; one a core by default.")]
Scheduler = Annotated[str | None, typer.Option(help="Use the Dask cluster at this address.")]
Memory = Annotated[int, typer.Option(help="Megabytes that a file or model may take.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def _printable(text: str, keep: str = "") -> str:
    def is_safe(character: str) -> bool:
        return unicodedata.category(character) not in ("Cc", "Cs") and character not in _DIRECTION_CONTROLS

    return "".join(c if c in keep or is_safe(c) else c.encode("unicode_escape").decode() for c in text)


def say(text: str = "") -> None:
    print(_printable(text), flush=True)


def complain(text: str) -> None:
    print(_printable(text, keep="\n"), file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], highlighted: Iterable[int] = ()
) -> None:
    columns = (Column(Text(_printable(header)), overflow="fold") for header in headers)
    table, marked = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False), set(highlighted)
    for index, row in enumerate(rows):
        table.add_row(
            *(Text(_printable(str(cell))) for cell in row), style="bold red" if index in marked else None
        )
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_blocks(blocks: Iterable["Block"]) -> None:
    from connectx_arena.display import Board, Heading
    from connectx_envs.rendering import show

    for block in blocks:
        if isinstance(block, str):
            say(block)
        elif isinstance(block, Heading):
            say()
            say(f"== {block.text} ==")
        elif isinstance(block, Board):
            show(block.game)
        else:
            print_table(*block)


def print_result(result: Any, as_json: bool) -> None:
    if as_json:
        print_json(result.to_json())
    else:
        print_blocks(result.blocks())
