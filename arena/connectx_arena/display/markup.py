"""Blocks as HTML, in which users' text stays text, and a table as Markdown."""

import dataclasses
import html
from collections.abc import Iterable

from connectx_arena.aliases import Json
from connectx_arena.display.blocks import Block, Board, Heading, Table, printable
from connectx_arena.pickling import Stored

_LONG_CELL = 20  # Characters, beyond which a cell may break anywhere, so that a table fits a phone.


def _escaped(value: object) -> str:
    return html.escape(printable(value))


def _row_html(tag: str, cells: Iterable[object], is_highlighted: bool = False) -> str:
    """Return a row of a table, whose cells have the `tag` "th" or "td"."""
    row = '<tr style="color:#d0342c;font-weight:600">' if is_highlighted else "<tr>"
    for cell in cells:
        wrapping = ";overflow-wrap:anywhere" if len(str(cell)) > _LONG_CELL else ""
        row += f'<{tag} style="text-align:left{wrapping}">{_escaped(cell)}</{tag}>'
    return row + "</tr>"


def _block_html(block: Block) -> str:
    match block:
        case Board():
            return f"<p>{block._repr_html_()}</p>"
        case Heading(text):
            return f"<h3>{_escaped(text)}</h3>"
        case Table(headers, rows, highlighted):
            head = _row_html("th", headers)
            body = "".join(_row_html("td", row, index in highlighted) for index, row in enumerate(rows))
            table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
            return f'<div style="overflow-x:auto">{table}</div>'
    return f"<p>{_escaped(block)}</p>"


def blocks_html(blocks: Iterable[Block]) -> str:
    """Return blocks as HTML for a notebook."""
    body = "\n".join(map(_block_html, blocks))
    # The classes keep a notebook from setting what lies between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def table_markdown(table: Table) -> str:
    """Return a table as Markdown."""
    lines = [table.headers, ["---"] * len(table.headers), *table.rows]
    return "\n".join(f"| {' | '.join(map(printable, line))} |" for line in lines)


class Displayed(Stored):
    """A result that a notebook shows as the command line prints it."""

    def blocks(self) -> Iterable[Block]:
        """Yield the sentences, tables and boards that describe it."""
        raise NotImplementedError

    def to_json(self) -> Json:
        """Return what its command prints with `--json`."""
        return dataclasses.asdict(self)  # type: ignore[call-overload, no-any-return]

    def _repr_html_(self) -> str:
        return blocks_html(self.blocks())
