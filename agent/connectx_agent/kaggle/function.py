"""The engine as a Kaggle agent function."""

from typing import Any, Protocol, cast

from connectx_agent.kaggle.observation import read_game, read_seconds
from connectx_agent.play import ACT_TIMEOUT, DEFAULT_PRESET, OVERAGE, Engine, Options, Report, make_options


class Player(Protocol):
    """A Kaggle agent function with the report of its last move, which is None before the first."""

    report: Report | None

    def __call__(self, observation: Any, configuration: Any = None) -> int: ...


def ask_engine(engine: Engine, observation: Any, configuration: Any, spent: float = 0.0) -> Report:
    """`spent` is the time that this move has already taken."""
    game = read_game(observation, configuration)
    act_timeout = read_seconds(configuration, "actTimeout", ACT_TIMEOUT)
    overage = read_seconds(observation, "remainingOverageTime", OVERAGE)
    return engine.move(game, act_timeout, overage - spent)


def make_agent(preset: str = DEFAULT_PRESET, **options: Any) -> Player:
    """Make a Kaggle agent function from a preset (`paper`, `search`, `learned` or `tournament`).

    `iterations` or `seconds` replaces the clock. The same `seed` and `iterations` give the same moves.
    """
    engine = Engine(make_options(preset, **options))

    def agent(observation: Any, configuration: Any = None) -> int:
        player.report = ask_engine(engine, observation, configuration)
        return player.report.action

    player = cast(Player, agent)
    player.report = None
    return player


def options_of(function: Any) -> Options | None:
    """Get the options of a function that `make_agent` made."""
    cells = [
        cell.cell_contents
        for cell in getattr(function, "__closure__", None) or ()
        if hasattr(function, "report")
    ]
    return next((content.options for content in cells if isinstance(content, Engine)), None)
