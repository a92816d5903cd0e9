"""Printing results and messages. Users' text never acts as markup or as control codes."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from connectx_arena.analysis import FolderAnalysis
    from connectx_arena.display import Block, Displayed, Table
    from connectx_arena.exploiting import Exploit

INTERRUPTED = 130  # The exit code after Ctrl-C.


def say(text: str = "") -> None:
    """Print one line of a result."""
    from connectx_arena.display import printable

    print(printable(text), flush=True)


def complain(text: str) -> None:
    """Print a message on stderr. It may have several lines."""
    from connectx_arena.display import printable

    print(*map(printable, text.split("\n")), sep="\n", file=sys.stderr, flush=True)


def print_results(*results: "Displayed", as_json: bool) -> None:
    """Print the results' reports, or else one JSON object with the keys of all."""
    if as_json:
        merged = {key: value for result in results for key, value in result.to_json().items()}
        print(json.dumps(merged, indent=2))
    else:
        for result in results:
            print_blocks(result.blocks())


def print_blocks(blocks: Iterable["Block"]) -> None:
    """Print a report's sentences, headings, boards and tables."""
    from connectx_arena.display import Board, Heading, Table

    for block in blocks:
        match block:
            case Heading(text):
                say()
                say(f"== {text} ==")
            case Board(game):
                from connectx_envs.rendering import show

                show(game)
            case Table():
                _print_table(block)
            case _:
                say(block)


def _print_table(block: "Table") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from connectx_arena.display import printable

    columns = [Column(printable(header), overflow="fold") for header in block.headers]
    if columns:
        table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    else:
        table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    for index, row in enumerate(block.rows):
        table.add_row(*map(printable, row), style="bold red" if index in block.highlighted else None)
    width = None if sys.stdout.isatty() else 200
    Console(width=width, markup=False, emoji=False).print(table)


@contextmanager
def interruptible(advice: str) -> Iterator[None]:
    """On Ctrl-C inside the block, say how to go on, and exit."""
    try:
        yield
    except KeyboardInterrupt:
        complain(f"Interrupted. {advice}")
        raise typer.Exit(INTERRUPTED) from None


def write_mistakes(result: "FolderAnalysis | Exploit", has_any: bool, path: Path) -> None:
    """Do what the option --mistakes asks for, and say what came of it."""
    if not has_any:
        complain(f"There is no mistake, so {path} was not written.")
    elif count := result.save_mistakes(path):
        complain(f"Wrote {count:,} positions to {path}, for `connectx grade --positions`.")
