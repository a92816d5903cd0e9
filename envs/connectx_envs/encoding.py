"""How a position becomes an observation. The envs and the policy helper all go through this."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from connectx_agent.jit import Array
from connectx_agent.rules import Game, Geometry
from connectx_envs.layouts import encode_board


class Encoding(NamedTuple):
    layout: str
    geometry: Geometry

    def space(self) -> spaces.Box:
        rows, columns, _ = self.geometry
        shapes = {
            "channels_last": (rows, columns, 2),
            "channels_first": (2, rows, columns),
            "flat": (rows * columns,),
        }
        return spaces.Box(0, 2 if self.layout == "flat" else 1, shapes[self.layout], np.int8)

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

    def cells(self, first_players_view: Array) -> list[int]:
        """Get Kaggle's flat board back."""
        if self.layout != "flat":
            first, second = np.moveaxis(first_players_view, -1 if self.layout == "channels_last" else 0, 0)
            first_players_view = first + 2 * second
        return list(first_players_view.ravel().tolist())


def legal_mask(game: Game) -> Array:
    return np.array([height < game.rows for height in game.heights], np.int8)
