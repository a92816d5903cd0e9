"""A layout on a board of some size: its space, a game as an observation, and what a stone changes in it."""

import pickle
from functools import cache
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from gymnasium import spaces

from connectx_agent.inputs import ConnectXError, nearest
from connectx_agent.jit import Array
from connectx_agent.kaggle import AgentFunction, call_agent
from connectx_agent.rules import Game, Geometry
from connectx_players.pickling import pickled_with_modules
from connectx_players.views.layouts import BOTTOM_FIRST, LAYOUTS, encode_board, with_threats


class ViewFunction:
    """A user's `encode(observation, configuration)`. It may take the first alone, and may be a lambda."""

    def __init__(self, function: AgentFunction) -> None:
        self.function = function

    def __call__(self, observation: object, configuration: object) -> object:
        return call_agent(self.function, observation, configuration)

    def __getstate__(self) -> bytes:
        return pickled_with_modules(self.function)

    def __setstate__(self, state: bytes) -> None:
        self.function = pickle.loads(state)

    def __str__(self) -> str:
        return str(getattr(self.function, "__name__", "of your function"))


Layout: TypeAlias = str | ViewFunction


def checked_layout(given: object) -> Layout:
    """Check the option `observation`, which is a layout's name or a function."""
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
    # By the stone's mark: the viewer, an offset from the place, and a value.
    writes: dict[int, list[tuple[int, int, int]]]


class View(NamedTuple):
    """How a board of some size is shown to a model."""

    layout: Layout
    geometry: Geometry

    def saved(self) -> tuple[str | bytes, tuple[int, ...]]:
        """Return it as plain data: the layout's name or its pickled function, and the board."""
        layout = self.layout
        return layout if isinstance(layout, str) else pickled_with_modules(layout.function), tuple(
            self.geometry
        )

    @classmethod
    def restored(cls, saved: tuple[str | bytes, tuple[int, ...]]) -> Self:
        """Make a view of what `saved` gave."""
        layout, board = saved
        return cls(
            layout if isinstance(layout, str) else ViewFunction(pickle.loads(layout)), Geometry(*board)
        )

    def space(self) -> spaces.Box:
        """Return Gymnasium's space of its observations."""
        empty = self.encode(Game(self.geometry), 1)
        if callable(self.layout):
            return spaces.Box(*_limits(empty), empty.shape, empty.dtype.type)
        low = -1 if self.layout.startswith("signed") else 0
        high = 2 if empty.ndim == 1 else 1
        return spaces.Box(low, high, empty.shape, np.int8)

    @property
    def stones(self) -> "View":
        """The part that an env keeps up to date stone by stone. `completed` derives the rest."""
        if callable(self.layout):
            return self._replace(layout="marked")
        return self._replace(layout="channels_first") if self.layout == "threats" else self

    def completed(self, stones: Array) -> Array:
        """Turn observations of `stones` into those of this view."""
        if callable(self.layout):
            marks = np.maximum(stones[..., -1], 1)  # A row that the env has not filled in has no mark.
            return encode_board(self.layout, self.stones.grids(stones), marks, self.geometry.inarow)
        return with_threats(stones, self.geometry.inarow) if self.layout == "threats" else stones

    def encode(self, game: Game, mark: int) -> Array:
        """Observe a game as the player with `mark`."""
        grid = np.array(game.cells(), np.int8).reshape(game.rows, game.columns)
        return encode_board(self.layout, grid, mark, game.geometry.inarow)

    def drops(self) -> Drops:
        """Return what a new stone changes in the view of the `stones`."""
        return _drops(self.stones)

    def grids(self, first_players_views: Array) -> Array:
        """Turn observations back into Kaggle's boards, as (..., rows, columns)."""
        shape, places, stones = _stone_places(self)
        flat = first_players_views.reshape(*first_players_views.shape[: -len(shape)], -1)
        first, second = (flat[..., places + offset] == value for offset, value in stones)
        grids: Array = first + np.int8(2) * second
        return grids

    def mirrored(self, seen: Array) -> Array:
        """Return observations with left and right swapped."""
        rows, columns, _ = self.geometry
        is_flat = len(_stone_places(self)[0]) == 1
        if not is_flat:
            axis = -2 if str(self.layout).startswith("channels_last") else -1
            return np.flip(seen, axis).copy()
        order = np.arange(seen.shape[-1])
        cells = order[: rows * columns].reshape(rows, columns)
        order[: rows * columns] = cells[:, ::-1].ravel()
        return seen[..., order]


def _limits(seen: Array) -> tuple[float, float]:
    """Return the lowest and the highest number that an array of this type can hold."""
    if seen.dtype.kind == "f":
        return -np.inf, np.inf
    if seen.dtype == bool:
        return 0, 1
    return np.iinfo(seen.dtype).min, np.iinfo(seen.dtype).max


@cache
def _drops(view: View) -> Drops:
    """Read off a layout what a stone changes, by putting single stones on an empty board."""
    rows, columns, inarow = view.geometry

    def changes(row: int, action: int, mark: int = 1, viewer: int = 1) -> list[tuple[int, int]]:
        grids = np.zeros((2, rows, columns), np.int8)
        grids[1, row, action] = mark
        before, after = encode_board(view.layout, grids, np.full(2, viewer), inarow).reshape(2, -1)
        return [(int(place), int(after[place])) for place in np.flatnonzero(before != after)]

    corner = changes(0, 0)[0][0]
    below = changes(min(1, rows - 1), 0)[0][0]
    beside = changes(0, min(1, columns - 1))[0][0]
    writes = {}
    for mark in (1, 2):
        writes[mark] = [(viewer, *change) for viewer in (1, 2) for change in changes(0, 0, mark, viewer)]
    return Drops(below - corner, beside - corner, writes)


@cache
def _stone_places(view: View) -> tuple[tuple[int, ...], Array, list[tuple[int, int]]]:
    """Return a view's shape, its cells' places, and the offset and value of each side's stone for mark 1."""
    row_step, column_step, writes = view.drops()
    rows, columns, _ = view.geometry
    places = np.add.outer(row_step * np.arange(rows), column_step * np.arange(columns))
    return view.space().shape, places, [writes[mark][0][1:] for mark in (1, 2)]


def legal_mask(game: Game) -> Array:
    """Return 1 for each column with room."""
    return np.array([height < game.rows for height in game.heights], np.int8)
