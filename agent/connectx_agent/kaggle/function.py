"""The engine as a Kaggle agent function."""

from typing import Any, Protocol, cast

from connectx_agent.kaggle.observation import read_clock, read_game
from connectx_agent.play import DEFAULT_PRESET, Engine, Options, Report, make_options


class EngineAgent(Protocol):
    """A Kaggle agent function with the report of its last move, which is None before the first."""

    report: Report | None
    engine_options: Options

    def __call__(self, observation: Any, configuration: Any = None) -> int: ...


def ask_engine(engine: Engine, observation: Any, configuration: Any, spent: float = 0.0) -> Report:
    """`spent` is the time that this move has already taken."""
    game = read_game(observation, configuration)
    act_timeout, overage = read_clock(observation, configuration)
    return engine.move(game, act_timeout, overage - spent)


def make_agent(preset: str = DEFAULT_PRESET, **options: Any) -> EngineAgent:
    """Make a Kaggle agent function from a preset (`paper`, `search`, `learned` or `tournament`).

    `iterations` or `seconds` replaces the clock. The same `seed` and `iterations` give the same moves.
    """
    engine = Engine(make_options(preset, **options))

    def agent(observation: Any, configuration: Any = None) -> int:
        player.report = report = ask_engine(engine, observation, configuration)
        return report.action

    player = cast(EngineAgent, agent)
    player.report, player.engine_options = None, engine.options
    return player


def is_engine_function(function: Any) -> bool:
    """A wrapper may have copied the attributes of such a function, but plays otherwise."""
    return (
        hasattr(function, "engine_options")
        and hasattr(function, "__code__")
        and not hasattr(function, "__wrapped__")
    )
