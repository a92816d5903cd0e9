"""A position as text or as an image, with the last move and the winning line marked."""

import os
import sys
from functools import cache

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import Game

STONES = ".XO"
_ANSI_COLOURS = ("2", "1;31", "1;33")
_BOARD, _RING, _DOT = (30, 70, 160), (255, 255, 255), (25, 25, 35)
_DISCS = ((14, 24, 52), (222, 58, 52), (248, 202, 48))
_MAX_IMAGE_SIDE = 960


def _render_text(game: Game, colour: bool = False) -> str:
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
    print(_render_text(game, colour=sys.stdout.isatty() and takes_codes))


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


def render_game(game: Game, mode: str | None) -> "str | Array | None":
    if mode == "human":
        show(game)
    return _render_text(game) if mode == "ansi" else _render_image(game) if mode == "rgb_array" else None
