"""Kaggle's observation and configuration, read and written."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeAlias

from connectx_agent.inputs import ConnectXError, made_whole
from connectx_agent.play import ACT_TIMEOUT, OVERAGE
from connectx_agent.rules import STANDARD, Game, Geometry, checked_geometry, read_cells

AgentFunction: TypeAlias = Callable[..., Any]


class Struct(dict[str, Any]):
    """What Kaggle hands to an agent: a dict with attributes. As there, setting a key sets no attribute."""

    def __init__(self, **entries: Any) -> None:
        super().__init__(entries)
        vars(self).update(entries)

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = self[name] = value


def read_field(source: Any, name: str, default: Any = None) -> Any:
    value = source.get(name) if isinstance(source, Mapping) else getattr(source, name, None)
    return default if value is None else value


def _read_seconds(source: Any, name: str, default: float) -> float:
    value = read_field(source, name, default)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ConnectXError(f"{name} must be a number of seconds, not {value!r}")
    return float(value)


def read_clock(observation: Any, configuration: Any) -> tuple[float, float]:
    """Get the seconds a move, and the overage that is left."""
    act_timeout = _read_seconds(configuration, "actTimeout", ACT_TIMEOUT)
    return act_timeout, _read_seconds(observation, "remainingOverageTime", OVERAGE)


def read_geometry(configuration: Any) -> Geometry:
    sizes = (read_field(configuration, name, default) for name, default in STANDARD._asdict().items())
    return checked_geometry(*map(made_whole, sizes))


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
    return Struct(remainingOverageTime=made_whole(overage), step=game.ply, board=game.cells(), mark=game.mark)


def configure(geometry: Geometry, act_timeout: float = ACT_TIMEOUT) -> Struct:
    """`timeout` is the older name of `actTimeout`, which many public agents still read."""
    return Struct(
        episodeSteps=max(1000, geometry.cells + 2),
        actTimeout=made_whole(act_timeout),
        runTimeout=1200,
        **geometry._asdict(),
        agentTimeout=int(OVERAGE),
        timeout=made_whole(act_timeout),
    )


def call_agent(function: AgentFunction, observation: Any, configuration: Any) -> Any:
    """Pass as many of the two arguments as the function takes."""
    count = getattr(getattr(function, "__code__", None), "co_argcount", 2)
    return function(*(observation, configuration)[:count])


def last_callable(namespace: dict[str, Any], name: object) -> AgentFunction:
    callables: list[AgentFunction] = [value for value in namespace.values() if callable(value)]
    if not callables:
        raise ConnectXError(f"{name} defines no function")
    return callables[-1]
