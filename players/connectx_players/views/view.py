"""A layout on a board of some size: its space, a game as an observation, and what a stone changes in it."""

import pickle
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np
from gymnasium import spaces

from connectx_agent.inputs import ConnectXError, nearest
from connectx_agent.jit import Array
from connectx_agent.kaggle import call_agent
from connectx_agent.rules import Game, Geometry
from connectx_players.hosting import pickled_as_it_is
from connectx_players.views.layouts import BOTTOM_FIRST, LAYOUTS, encode_board, with_threats


class ViewFunction:
    """A user's `encode(observation, configuration)`. It may take the first alone, and may be a lambda."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, observation: Any, configuration: Any) -> Any:
        return call_agent(self.function, observation, configuration)

    def __getstate__(self) -> bytes:
        return pickled_as_it_is(self.function)

    def __setstate__(self, state: bytes) -> None:
        self.function = pickle.loads(state)

    def __str__(self) -> str:
        return str(getattr(self.function, "__name__", "of your function"))


def checked_layout(given: Any) -> str | ViewFunction:
    if callable(given):
        return given if isinstance(given, ViewFunction) else ViewFunction(given)
    layout = "flat" + BOTTOM_FIRST if given == BOTTOM_FIRST[1:] else given
    if layout not in LAYOUTS:
        names = ", ".join(name for name in LAYOUTS if BOTTOM_FIRST not in name)
        raise ConnectXError(
            f"observation must be one of {names}, perhaps with {BOTTOM_FIRST}, or a function, not {given!r}"
            + nearest(given, LAYOUTS)
        )
    return str(layout)


class Drops(NamedTuple):
    """What a stone writes into the flattened views. Its place is `row * row_step + action * column_step`."""

    row_step: int
    column_step: int
    writes: dict[
        int, list[tuple[int, int, int]]
    ]  # By its mark: the viewer, an offset from the place, a value.


class View(NamedTuple):
    layout: str | ViewFunction
    geometry: Geometry

    def space(self) -> spaces.Box:
        empty = self.encode(Game(self.geometry), 1)
        if callable(self.layout):
            low, high = (
                (-np.inf, np.inf)
                if empty.dtype.kind == "f"
                else (0, 1)
                if empty.dtype == bool
                else _limits(empty.dtype)
            )
            return spaces.Box(low, high, empty.shape, empty.dtype.type)
        name = self.layout.removesuffix(BOTTOM_FIRST)
        return spaces.Box(-(name == "signed"), 2 if empty.ndim == 1 else 1, empty.shape, np.int8)

    @property
    def stones(self) -> "View":
        """The part that an env keeps up to date stone by stone. `completed` derives the rest."""
        if callable(self.layout):
            return self._replace(layout="marked")
        return self._replace(layout="channels_first") if self.layout == "threats" else self

    def completed(self, stones: Array) -> Array:
        if callable(self.layout):  # A row that the env has not filled in has no mark.
            grids, marks = self.stones.grids(stones), np.maximum(stones[..., -1], 1)
            return cast(Array, encode_board(self.layout, grids, marks, self.geometry.inarow))
        seen: Array = with_threats(stones, self.geometry.inarow) if self.layout == "threats" else stones
        return seen

    def encode(self, game: Game, mark: int) -> Array:
        """Observe a game as the player with `mark`."""
        grid = np.array(game.cells(), np.int8).reshape(game.rows, game.columns)
        seen: Array = encode_board(self.layout, grid, mark, game.geometry.inarow)
        return seen

    def drops(self) -> Drops:
        return _drops(self.stones)

    def grids(self, first_players_views: Array) -> Array:
        """Get Kaggle's boards back, as (..., rows, columns)."""
        shape, places, stones = _stone_places(self)
        rows = first_players_views.reshape(*first_players_views.shape[: -len(shape)], -1)
        first, second = (rows[..., places + offset] == value for offset, value in stones)
        return cast(Array, first + np.int8(2) * second)

    def mirrored(self, seen: Array) -> Array:
        if len(_stone_places(self)[0]) > 1:
            return np.flip(seen, -2 if str(self.layout).startswith("channels_last") else -1).copy()
        order = np.arange(seen.shape[-1])
        order[: self.geometry.cells] = (
            order[: self.geometry.cells].reshape(self.geometry[:2])[:, ::-1].ravel()
        )
        return seen[..., order]


def _limits(kind: Any) -> tuple[int, int]:
    return np.iinfo(kind).min, np.iinfo(kind).max


@cache
def _drops(view: View) -> Drops:
    """Read off the layout itself, by putting single stones on an empty board."""
    rows, columns, inarow = view.geometry

    def changes(row: int, action: int, mark: int, viewer: int) -> list[tuple[int, int]]:
        grids = np.zeros((2, rows, columns), np.int8)
        grids[1, row, action] = mark
        before, after = encode_board(view.layout, grids, [viewer] * 2, inarow).reshape(2, -1)
        return [(int(place), int(after[place])) for place in np.flatnonzero(before != after)]

    corner, below, beside = (
        changes(*cell, 1, 1)[0][0] for cell in ((0, 0), (min(1, rows - 1), 0), (0, min(1, columns - 1)))
    )
    writes = {
        mark: [(viewer, *change) for viewer in (1, 2) for change in changes(0, 0, mark, viewer)]
        for mark in (1, 2)
    }
    return Drops(below - corner, beside - corner, writes)


@cache
def _stone_places(view: View) -> tuple[tuple[int, ...], Array, list[tuple[int, int]]]:
    """Get a view's shape, its cells' places, and the offset and value of each side's stone for mark 1."""
    row_step, column_step, writes = view.drops()
    places = np.add.outer(
        row_step * np.arange(view.geometry.rows), column_step * np.arange(view.geometry.columns)
    )
    return view.space().shape, places, [writes[mark][0][1:] for mark in (1, 2)]


def legal_mask(game: Game) -> Array:
    return np.array([height < game.rows for height in game.heights], np.int8)
