"""A position as text or as an image, with the last move and the winning line marked."""

import base64
import os
import sys
from collections.abc import Collection
from functools import cache

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import Game

STONES = ".XO"
_ANSI_COLOURS = ("2", "1;31", "1;33")
_BOARD, _RING, _DOT = (30, 70, 160), (255, 255, 255), (25, 25, 35)
_DISCS = ((14, 24, 52), (222, 58, 52), (248, 202, 48))
_BETTER = (18, 161, 80)
_MAX_IMAGE_SIDE, _HTML_SIDE = 960, 210


def board_text(game: Game, colour: bool = False) -> str:
    """X moves first. The last move is in (parentheses), and the rest of a winning line in [brackets]."""
    winning, last, fields = set(game.winning_cells()), game.last_cell(), []
    for index, mark in enumerate(game.cells()):
        left, right = "()" if index == last else "[]" if index in winning else "  "
        stone = f"\x1b[{_ANSI_COLOURS[mark]}m{STONES[mark]}\x1b[0m" if colour else STONES[mark]
        fields.append(f"{left}{stone}{right}")
    lines = ["".join(fields[start : start + game.columns]) for start in range(0, len(fields), game.columns)]
    lines.append("".join(f"{column:>2} " for column in range(1, game.columns + 1)))
    ending = f"{STONES[game.winner]} wins" if game.winner else "Draw"
    lines.append(ending if game.over else f"{STONES[game.mark]} to move")
    return "\n".join(line.rstrip() for line in lines) + "\n"


def show(game: Game) -> None:
    takes_codes = os.name != "nt" or "WT_SESSION" in os.environ  # The old Windows console prints them.
    print(board_text(game, colour=sys.stdout.isatty() and takes_codes))


@cache
def _tile(size: int, mark: int, last: bool, winning: bool) -> Array:
    offsets = np.arange(size) - (size - 1) / 2
    distance = np.hypot(*np.meshgrid(offsets, offsets))
    tile = np.full((size, size, 3), _BOARD, float)
    for shown, radius, colour in ((winning, 0.48, _RING), (True, 0.4, _DISCS[mark]), (last, 0.11, _DOT)):
        cover = shown * np.clip(radius * size - distance + 0.5, 0, 1)[..., None]
        tile += cover * (colour - tile)
    return tile.round().astype(np.uint8)


def _render_image(game: Game) -> Array:
    """Red moves first. The last move has a dot, and a winning line has white rings."""
    size = min(64, _MAX_IMAGE_SIDE // max(game.rows, game.columns)) // 2 * 2  # Video codecs want even sides.
    winning, last = set(game.winning_cells()), game.last_cell()
    tiles = [_tile(size, mark, index == last, index in winning) for index, mark in enumerate(game.cells())]
    return np.vstack(
        [np.hstack(tiles[start : start + game.columns]) for start in range(0, len(tiles), game.columns)]
    )


def board_html(game: Game, better: Collection[int] = ()) -> str:
    """Draw as `_render_image` does, with numbered columns, and green rings for the `better` actions.

    It is an `img`, since notebooks strip a bare `svg` from what they do not trust.
    """
    width, height = 10 * game.columns, 10 * game.rows
    shapes = [f'<rect width="{width}" height="{height}" rx="2" fill="rgb{_BOARD}"/>']
    winning, last, cells = game.winning_cells(), game.last_cell(), game.cells()
    before = Game.from_cells([0 if cell == last else mark for cell, mark in enumerate(cells)], game.geometry)
    ringed = [before.after(action).last_cell() for action in better]
    for cell, mark in enumerate(cells):
        at = f'cx="{cell % game.columns * 10 + 5}" cy="{cell // game.columns * 10 + 5}"'
        ring = f' stroke="rgb{_BETTER if cell in ringed else _RING}"' * (cell in ringed or cell in winning)
        shapes += [f'<circle {at} r="4" fill="rgb{_DISCS[mark]}"{ring}/>']
        shapes += [f'<circle {at} r="1.1" fill="rgb{_DOT}"/>'] * (cell == last)
    shapes += [f'<text x="{10 * at + 5}" y="{height + 5}">{at + 1}</text>' for at in range(game.columns)]
    style = 'font-family="sans-serif" font-size="4.5" text-anchor="middle" fill="gray"'
    size = f'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height + 6}"'
    svg = f"<svg {size} {style}>{''.join(shapes)}</svg>"
    source, shown = base64.b64encode(svg.encode()).decode(), _HTML_SIDE * width // max(width, height)
    return f'<img width="{shown}" alt="{board_text(game)}" src="data:image/svg+xml;base64,{source}">'


def render_game(game: Game, mode: str | None) -> "str | Array | None":
    if mode == "human":
        show(game)
    return board_text(game) if mode == "ansi" else _render_image(game) if mode == "rgb_array" else None
