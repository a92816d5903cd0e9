"""Kaggle's observation and configuration, read and written."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.play import ACT_TIMEOUT, OVERAGE
from connectx_agent.rules import STANDARD, Game, Geometry, checked_geometry

AgentFunction: TypeAlias = Callable[..., Any]


class Struct(dict[str, Any]):
    """A dict whose keys are attributes too, which is what Kaggle hands to an agent."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def read_field(source: Any, name: str, default: Any = None) -> Any:
    value = source.get(name) if isinstance(source, Mapping) else getattr(source, name, None)
    return default if value is None else value


def read_seconds(source: Any, name: str, default: float) -> float:
    value = read_field(source, name, default)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ConnectXError(f"{name} must be a number of seconds, not {value!r}")
    return float(value)


def read_geometry(configuration: Any) -> Geometry:
    return checked_geometry(*(read_field(configuration, *item) for item in STANDARD._asdict().items()))


def read_cells(board: Any, geometry: Geometry) -> list[Any]:
    """Flatten a board given as a list or an array, flat or in rows."""
    cells = np.asarray(board, dtype=object)
    if cells.ndim == 0:
        raise ConnectXError(f"the board must be a list or an array, not {type(board).__name__}")
    if cells.ndim > 1 and cells.shape != (geometry.rows, geometry.columns):
        raise ConnectXError(f"the board has the shape {cells.shape}, which does not fit {geometry}")
    return list(cells.ravel())


def read_game(observation: Any, configuration: Any) -> Game:
    """Read a position in which a move is due. Only `observation.board` is required."""
    geometry = read_geometry(configuration)
    board = read_field(observation, "board")
    if board is None:
        raise ConnectXError("the observation has no board")
    game = Game.from_cells(read_cells(board, geometry), geometry)
    game.require_unfinished()
    mark = read_field(observation, "mark", game.mark)
    if mark != game.mark:
        raise ConnectXError(f"mark is {mark!r}, but by the stone count it is player {game.mark}'s turn")
    return game


def observe(game: Game, overage: float = OVERAGE) -> Struct:
    return Struct(board=game.cells(), mark=game.mark, step=game.ply, remainingOverageTime=overage)


def configure(geometry: Geometry, act_timeout: float = ACT_TIMEOUT) -> Struct:
    return Struct(
        geometry._asdict(),
        actTimeout=act_timeout,
        timeout=math.ceil(act_timeout),
        agentTimeout=int(OVERAGE),
        episodeSteps=max(1000, geometry.cells + 2),
        runTimeout=1200,
    )
