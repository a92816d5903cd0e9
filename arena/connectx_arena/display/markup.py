"""Blocks as HTML, in which users' text stays text, and a table as Markdown."""

import dataclasses
import html
from collections.abc import Iterable

from connectx_arena.aliases import Json
from connectx_arena.display.blocks import Block, Board, Heading, Table, printable
from connectx_arena.pickling import Stored

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
  body {{ font: 15px/1.45 system-ui, sans-serif; color: #1d2433; }}
  body {{ max-width: 800px; margin: 20px auto; padding: 0 14px; }}
  h1 {{ font-size: 22px; }} h3 {{ margin: 28px 0 6px; }}
  h1, p {{ overflow-wrap: anywhere; }}
  table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; }}
  th, td {{ padding: 3px 14px 3px 0; border-bottom: 1px solid #e1e4ea; vertical-align: top; }}
  @media (max-width: 480px) {{ table {{ font-size: 13px; }} th, td {{ padding-right: 7px; }} }}
</style>
<h1>{title}</h1>
{body}
</html>
"""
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


def blocks_page(title: str, blocks: Iterable[Block]) -> str:
    """Return blocks as a whole page, which needs no other file."""
    return _PAGE.format(title=_escaped(title), body=blocks_html(blocks))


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
