"""What a result has to say, as sentences, tables and boards, and those as HTML in which text stays text."""

import html
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from connectx_agent.rules import Game
from connectx_envs.rendering import board_html, board_text

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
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
_LONG_CELL = 20


class Heading(NamedTuple):
    text: str


class Table(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    highlighted: Collection[int] = ()


class Board(NamedTuple):
    """A position. It prints as text, and shows as a picture in a notebook."""

    game: Game
    better: Collection[int] = ()  # Actions that the picture marks as better than the last move.

    def __repr__(self) -> str:
        return board_text(self.game)

    def _repr_html_(self) -> str:
        return board_html(self.game, self.better)


Block: TypeAlias = str | Heading | Table | Board


def _as_text(value: object) -> str:
    return html.escape(_UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(value)))


def _row_html(tag: str, cells: Iterable[object], highlighted: bool = False) -> str:
    def cell_html(cell: object) -> str:
        wrapping = ";overflow-wrap:anywhere" * (len(str(cell)) > _LONG_CELL)
        return f'<{tag} style="text-align:left{wrapping}">{_as_text(cell)}</{tag}>'

    style = ' style="color:#d0342c;font-weight:600"' * highlighted
    return f"<tr{style}>{''.join(map(cell_html, cells))}</tr>"


def _block_html(block: Block) -> str:
    if isinstance(block, Board):
        return f"<p>{block._repr_html_()}</p>"
    if isinstance(block, Table):
        rows = "".join(
            _row_html("td", row, index in block.highlighted) for index, row in enumerate(block.rows)
        )
        table = f"<table><thead>{_row_html('th', block.headers)}</thead><tbody>{rows}</tbody></table>"
        return f'<div style="overflow-x:auto">{table}</div>'
    return f"<h3>{_as_text(block.text)}</h3>" if isinstance(block, Heading) else f"<p>{_as_text(block)}</p>"


def blocks_html(blocks: Iterable[Block]) -> str:
    """The classes keep a notebook from setting what lies between two dollar signs as a formula."""
    body = "\n".join(map(_block_html, blocks))
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def blocks_page(title: str, blocks: Iterable[Block]) -> str:
    return _PAGE.format(title=_as_text(title), body=blocks_html(blocks))


class Displayed:
    """A result that a notebook shows as the command line prints it."""

    def blocks(self) -> Iterable[Block]:
        """Get the sentences, tables and boards that describe it."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return blocks_html(self.blocks())
