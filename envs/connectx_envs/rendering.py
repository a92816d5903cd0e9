"""A position as text, as an image or as HTML, with the last move and the winning line marked.

A *cell* is an index into Kaggle's flat board, which has the top row first.
"""

import base64
import os
import sys
from collections.abc import Collection
from functools import cache

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import Game

STONES = ".XO"  # By mark, as are the colours of stones.
_ANSI_COLOURS = ("2", "1;31", "1;33")
_STONE_COLOURS = ((14, 24, 52), (222, 58, 52), (248, 202, 48))
_BLUE, _WHITE, _BLACK, _GREEN = (30, 70, 160), (255, 255, 255), (25, 25, 35), (18, 161, 80)
_MAX_IMAGE_SIDE = 960
_HTML_SIDE = 210


def board_text(game: Game, colour: bool = False) -> str:
    """Write a position, with the last move in (parentheses) and a winning line in [brackets]."""
    brackets = dict.fromkeys(game.winning_cells(), "[]") | {game.last_cell(): "()"}
    lines = [""] * game.rows
    for cell, mark in enumerate(game.cells()):
        around = brackets.get(cell, "  ")
        stone = f"\x1b[{_ANSI_COLOURS[mark]}m{STONES[mark]}\x1b[0m" if colour else STONES[mark]
        lines[cell // game.columns] += around[0] + stone + around[1]
    lines.append("".join(f"{column:>2} " for column in range(1, game.columns + 1)))
    if game.winner:
        lines.append(f"{STONES[game.winner]} wins")
    else:
        lines.append("Draw" if game.over else f"{STONES[game.mark]} to move")
    return "".join(line.rstrip() + "\n" for line in lines)


def show(game: Game) -> None:
    """Print a position, in colour on a terminal."""
    takes_codes = os.name != "nt" or "WT_SESSION" in os.environ  # The old Windows console prints them.
    print(board_text(game, colour=sys.stdout.isatty() and takes_codes))


@cache
def _tile(size: int, mark: int, is_last: bool, is_winning: bool) -> Array:
    """Draw one cell as discs on top of each other, as uint8 of (size, size, 3)."""
    offsets = np.arange(size) - (size - 1) / 2
    from_centre = np.hypot(*np.meshgrid(offsets, offsets))[..., None]
    tile = np.full((size, size, 3), _BLUE, float)
    discs = (is_winning, 0.48, _WHITE), (True, 0.4, _STONE_COLOURS[mark]), (is_last, 0.11, _BLACK)
    for is_shown, radius, colour in discs:
        if is_shown:
            coverage = np.clip(radius * size - from_centre + 0.5, 0, 1)  # It smooths the edge.
            tile += coverage * (colour - tile)
    return tile.round().astype(np.uint8)


def _board_image(game: Game) -> Array:
    """Draw a position as uint8 of (height, width, 3). Red moves first, and the last move has a dot."""
    size = min(64, _MAX_IMAGE_SIDE // max(game.rows, game.columns)) // 2 * 2  # Video codecs want even sides.
    winning = game.winning_cells()
    last = game.last_cell()
    tiles = [_tile(size, mark, cell == last, cell in winning) for cell, mark in enumerate(game.cells())]
    rows = [np.hstack(tiles[start : start + game.columns]) for start in range(0, len(tiles), game.columns)]
    return np.vstack(rows)


def _cells_in_place_of_last(game: Game, actions: Collection[int]) -> list[int | None]:
    """Return the cells that some actions would have filled, had they been played in place of the last."""
    earlier_cells = [0 if cell == game.last_cell() else mark for cell, mark in enumerate(game.cells())]
    earlier = Game.from_cells(earlier_cells, game.geometry)
    return [earlier.after(action).last_cell() for action in actions]


def board_html(game: Game, better: Collection[int] = ()) -> str:
    """Draw a position for a notebook, with green rings for the actions that were `better` than the last.

    It is an `img`, since notebooks strip a bare `svg` from what they do not trust. A cell is 10 units wide.
    """
    width = 10 * game.columns
    height = 10 * game.rows
    rings = dict.fromkeys(game.winning_cells(), _WHITE) | dict.fromkeys(
        _cells_in_place_of_last(game, better), _GREEN
    )
    shapes = f'<rect width="{width}" height="{height}" rx="2" fill="rgb{_BLUE}"/>'
    for cell, mark in enumerate(game.cells()):
        row, column = divmod(cell, game.columns)
        centre = f'cx="{10 * column + 5}" cy="{10 * row + 5}"'
        ring = f' stroke="rgb{rings[cell]}"' if cell in rings else ""
        shapes += f'<circle {centre} r="4" fill="rgb{_STONE_COLOURS[mark]}"{ring}/>'
        if cell == game.last_cell():
            shapes += f'<circle {centre} r="1.1" fill="rgb{_BLACK}"/>'
    for column in range(game.columns):
        shapes += f'<text x="{10 * column + 5}" y="{height + 5}">{column + 1}</text>'
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height + 6}" '
        f'font-family="sans-serif" font-size="4.5" text-anchor="middle" fill="gray">{shapes}</svg>'
    )
    source = base64.b64encode(svg.encode()).decode()
    pixels = _HTML_SIDE * width // max(width, height)
    return f'<img width="{pixels}" alt="{board_text(game)}" src="data:image/svg+xml;base64,{source}">'


def render_game(game: Game, mode: str | None) -> str | Array | None:
    """Return a position as one of Gymnasium's render modes asks. For "human", print it."""
    if mode == "ansi":
        return board_text(game)
    if mode == "rgb_array":
        return _board_image(game)
    show(game)
    return None
