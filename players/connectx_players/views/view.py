"""A layout on a board of some size: its space, and a game as an observation."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from connectx_agent.jit import Array
from connectx_agent.rules import Game, Geometry
from connectx_players.views.layouts import THREAT_PLANES, encode_board, with_threats


class View(NamedTuple):
    layout: str
    geometry: Geometry

    def space(self) -> spaces.Box:
        rows, columns, _ = self.geometry
        shapes = {
            "channels_last": (rows, columns, 2),
            "channels_first": (2, rows, columns),
            "flat": (rows * columns,),
            "threats": (THREAT_PLANES, rows, columns),
        }
        return spaces.Box(0, 2 if self.layout == "flat" else 1, shapes[self.layout], np.int8)

    @property
    def stones(self) -> "View":
        """The part that an env keeps up to date stone by stone. `completed` derives the rest."""
        return self._replace(layout="channels_first") if self.layout == "threats" else self

    def completed(self, stones: Array) -> Array:
        seen: Array = with_threats(stones, self.geometry.inarow) if self.layout == "threats" else stones
        return seen

    def strides(self) -> tuple[int, int]:
        """Get the steps, in a flattened observation, to the next cell and from own stones to the other's."""
        return {"channels_last": (2, 1), "channels_first": (1, self.geometry.cells), "flat": (1, 0)}[
            self.layout
        ]

    def encode(self, game: Game, mark: int) -> Array:
        """Observe a game as the player with `mark`."""
        grid = np.array(game.cells(), np.int8).reshape(game.rows, game.columns)
        seen: Array = encode_board(self.layout, grid, mark, game.geometry.inarow)
        return seen

    def grids(self, first_players_views: Array) -> Array:
        """Get Kaggle's boards back, as (..., rows, columns)."""
        if self.layout == "flat":
            return first_players_views.reshape(*first_players_views.shape[:-1], *self.geometry[:2])
        first, second, *_ = np.moveaxis(first_players_views, -1 if self.layout == "channels_last" else -3, 0)
        grids: Array = first + 2 * second
        return grids


def legal_mask(game: Game) -> Array:
    return np.array([height < game.rows for height in game.heights], np.int8)
