"""A `View` is a layout on a board of some size. It gives Gymnasium's space, and a game as an observation.

The envs do not encode a whole board at each step. They keep a view's `base` up to date stone by stone, as
`stone_writes` tells them, and `from_base` works out the rest.
"""

import pickle
import reprlib
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

import numpy as np

from connectx_agent.inputs import ConnectXError, nearest
from connectx_agent.jit import Array
from connectx_agent.kaggle import AgentFunction, call_agent
from connectx_agent.rules import Game, Geometry
from connectx_players.pickling import pickled_with_modules
from connectx_players.views.layouts import BOTTOM_FIRST, LAYOUTS, encode_board, with_threats

if TYPE_CHECKING:
    from gymnasium import spaces


def _as_numbers(answer: object) -> Array | None:
    """Return a view's answer as an array of numbers, or None if it is none."""
    try:
        seen = np.asarray(answer)
    except (ValueError, TypeError, RuntimeError):  # Parts of several shapes, or a tensor that NumPy refuses.
        return None
    return seen if seen.dtype.kind in "biuf" else None


class ViewFunction:
    """A user's `encode(observation, configuration)`. It may take the first alone, and may be a lambda."""

    def __init__(self, function: AgentFunction) -> None:
        self.function = function
        self._shapes: dict[int, tuple[int, ...]] = {}  # Of its first answer, by the cells of the board.

    def __call__(self, observation: Mapping[str, list[int]], configuration: object) -> Array:
        """Call the function, and refuse an answer that a `Box` cannot hold."""
        answer = call_agent(self.function, observation, configuration)
        seen = _as_numbers(answer)
        if seen is None:
            raise ConnectXError(
                f"the view {self} must return one array of numbers, not {reprlib.repr(answer)}; "
                "join several parts with np.concatenate or np.stack"
            )
        first_shape = self._shapes.setdefault(len(observation["board"]), seen.shape)
        if seen.shape != first_shape:
            raise ConnectXError(
                f"the view {self} must return one array of a fixed shape, "
                f"but gave {first_shape} and then {seen.shape}"
            )
        return seen

    def __getstate__(self) -> bytes:
        return pickled_with_modules(self.function)

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(vars(ViewFunction(pickle.loads(state))))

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


class StoneWrites(NamedTuple):
    """What a new stone changes in a game's two observations, for mark 1 and mark 2, flattened end to end.

    The stone's cell starts at the index `row * row_step + action * column_step`.
    """

    row_step: int
    column_step: int
    by_mark: dict[
        int, list[tuple[int, int]]
    ]  # By the stone's mark: each offset from that index, and a value.


class View(NamedTuple):
    """How a board of some size is shown to a model."""

    layout: Layout
    geometry: Geometry

    def saved(self) -> tuple[str | bytes, tuple[int, ...]]:
        """Return it as plain data: the layout's name or its pickled function, and the board."""
        layout = pickled_with_modules(self.layout.function) if callable(self.layout) else self.layout
        return layout, tuple(self.geometry)

    @classmethod
    def restored(cls, saved: tuple[str | bytes, tuple[int, ...]]) -> Self:
        """Make a view of what `saved` gave."""
        name_or_pickle, board = saved
        if isinstance(name_or_pickle, str):
            return cls(name_or_pickle, Geometry(*board))
        return cls(ViewFunction(pickle.loads(name_or_pickle)), Geometry(*board))

    def space(self) -> "spaces.Box":
        """Return Gymnasium's space of its observations."""
        from gymnasium import spaces  # It is slow to import, and most commands never need it.

        empty = self.encode(Game(self.geometry), 1)
        if callable(self.layout):
            # A function may give whole numbers for the empty cells, and fractions for the stones.
            with_a_stone = [self.encode(Game(self.geometry, [0]), mark) for mark in (1, 2)]
            dtype = np.result_type(empty, *with_a_stone)
            return spaces.Box(*_limits(dtype), empty.shape, dtype.type)
        low = -1 if self.layout.startswith("signed") else 0
        high = 2 if empty.ndim == 1 else 1
        return spaces.Box(low, high, empty.shape, np.int8)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one observation in a named layout."""
        return _shape_and_cell_starts(self)[0]

    def encode(self, game: Game, mark: int) -> Array:
        """Observe a game as the player with `mark`."""
        return encode_board(self.layout, grid_of(game), mark, game.geometry.inarow)

    def encode_for_both(self, grids: Array) -> Array:
        """Observe grids of (games, rows, columns) as mark 1 and as mark 2: (games, 2, *shape)."""
        twice = np.stack([grids, grids], axis=1)
        marks = np.tile([1, 2], (len(grids), 1))
        return encode_board(self.layout, twice, marks, self.geometry.inarow)

    @property
    def base(self) -> "View":
        """The view that an env keeps up to date stone by stone. Most views are their own base."""
        if callable(self.layout):
            return self._replace(layout="marked")
        return self._replace(layout="channels_first") if self.layout == "threats" else self

    @property
    def is_base(self) -> bool:
        return self.base is self

    def from_base(self, seen: Array) -> Array:
        """Turn observations in the `base` view into those in this view."""
        if callable(self.layout):
            marks = np.maximum(seen[..., -1], 1)  # A row that the env has not filled in has no mark.
            return encode_board(self.layout, self.base.grids(seen), marks, self.geometry.inarow)
        return with_threats(seen, self.geometry.inarow) if self.layout == "threats" else seen

    def stone_writes(self) -> StoneWrites:
        """Return what a new stone changes in the `base` view."""
        return _stone_writes(self.base)

    def grids(self, seen: Array) -> Array:
        """Turn the first player's observations back into Kaggle's boards, as (..., rows, columns)."""
        shape, cell_starts = _shape_and_cell_starts(self)
        flat = seen.reshape(*seen.shape[: -len(shape)], -1)
        has_stone = {}
        for mark, writes in self.stone_writes().by_mark.items():
            offset, value = writes[0]
            has_stone[mark] = flat[..., cell_starts + offset] == value
        grids: Array = has_stone[1] + np.int8(2) * has_stone[2]
        return grids

    def mirrored(self, seen: Array) -> Array:
        """Return observations with left and right swapped."""
        if len(self.shape) > 1:
            columns_axis = -2 if str(self.layout).startswith("channels_last") else -1
            return np.flip(seen, columns_axis).copy()
        rows, columns, _ = self.geometry
        order = np.arange(seen.shape[-1])  # After the cells, the view `marked` has a number that stays.
        cells = order[: rows * columns].reshape(rows, columns)
        order[: rows * columns] = cells[:, ::-1].ravel()
        return seen[..., order]


def _limits(dtype: np.dtype) -> tuple[float, float]:
    """Return the lowest and the highest number of a type."""
    if dtype.kind == "f":
        return -np.inf, np.inf
    if dtype.kind == "b":
        return 0, 1
    return np.iinfo(dtype).min, np.iinfo(dtype).max


@cache
def _stone_writes(view: View) -> StoneWrites:
    """Read off a layout what a stone changes, by putting single stones on an empty board."""
    rows, columns, _ = view.geometry

    def changes(row: int, action: int, mark: int) -> list[tuple[int, int]]:
        grids = np.zeros((2, rows, columns), np.int8)
        grids[1, row, action] = mark
        before, after = view.encode_for_both(grids).reshape(2, -1)
        return [(int(index), int(after[index])) for index in np.flatnonzero(before != after)]

    corner, _ = changes(0, 0, 1)[0]
    below, _ = changes(min(1, rows - 1), 0, 1)[0]
    beside, _ = changes(0, min(1, columns - 1), 1)[0]
    return StoneWrites(below - corner, beside - corner, {mark: changes(0, 0, mark) for mark in (1, 2)})


@cache
def _shape_and_cell_starts(view: View) -> tuple[tuple[int, ...], Array]:
    """Return the shape of a view, and where each cell starts once it is flattened, as (rows, columns)."""
    row_step, column_step, _ = view.stone_writes()
    rows, columns, _ = view.geometry
    return view.space().shape, np.add.outer(row_step * np.arange(rows), column_step * np.arange(columns))


def grid_of(game: Game) -> Array:
    """Return Kaggle's board as int8 of (rows, columns)."""
    return np.array(game.cells(), np.int8).reshape(game.rows, game.columns)


def legal_mask(game: Game) -> Array:
    """Return 1 for each column with room, as int8 of (columns,)."""
    return np.array([height < game.rows for height in game.heights], np.int8)
