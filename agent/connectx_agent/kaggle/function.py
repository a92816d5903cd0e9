"""The engine as a Kaggle agent function."""

import inspect
from typing import Any, Protocol, Unpack, cast

from connectx_agent.kaggle.keywords import AgentOptions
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


def make_agent(preset: str = DEFAULT_PRESET, **options: Unpack[AgentOptions]) -> EngineAgent:
    """Make a Kaggle agent function, `agent(observation, configuration)`, which returns an action from 0.

    After each move, the function's `report` is a `Report` of it. An option that you leave out has the
    preset's value.

    Args:
        preset: `"tournament"`, our strongest; `"learned"`, the search with a network; `"search"`, the search
            with rollouts; or `"paper"`, the search as it was published.

    Keyword Args:
        iterations (int): Search this many iterations a move, in place of Kaggle's clock.
        seconds (float): Think this long a move, in place of Kaggle's clock.
        seed (int): With `iterations`, the same seed gives the same moves.
        book (bool): Look up the first twelve moves in the opening book.
        solver (bool): Rule out moves that the solver proves to give the result away.
        traps (float): How much the chance of an opponent's mistake counts in drawn and lost positions.
        lines (str): A file from `connectx exploit`. Its moves come first, where they keep the result.
        network (str): A file from `connectx train`; `"shipped"`; `"auto"`, for that where it fits; or None.
        final (str): Play the move with the most `"visits"`, the best `"mean"` or the best lower `"bound"`.
        recycle (bool): Keep the tree between moves.
        early_stop (bool): Stop once the most visited move cannot be overtaken.
        max_nodes (int): The size of the tree, up to 5,000,000.
        prove (bool): Recognise won and lost positions in the tree.
        rewards (tuple): The rewards of a win, a draw and a loss.
        rollout (str): Without a network, play positions out at `"random"`, or in a `"tactical"` way.
        c_ucb1 (float): Without a network, how much the search explores.
        centre_prior (float): Without a network, an early bonus for central moves.
        threat_prior (float): The same for moves that threaten.
        c_puct (float): With a network, how much the search explores.
        c_growth (float): How much that grows each time that a node's visits double.
        temperature (float): Above 1, it flattens the network's preferences among moves.
        untried_penalty (float): How much worse than its parent a move counts until it is tried.
        c_spread (float): Explore more where the values vary.
        c_shape (float): Explore more where a subtree is deep for its size.
        criterion (str): The rule of tree shape control: `"none"`, `"dwc"`, `"wdc"`, `"auto"`, `"dwc1"`,
            `"dwc2"`, `"dwc1+dwc2"`, `"dwc3"` or `"log"`.
        scope (str): Whose shape it reads: that of the `"child"`, the `"parent"` or the `"root"`.
        c_r (float): The strength of `dwc`, `wdc` and `auto`.
        c_dw (float): The ratio of depth to width that `dwc` and `log` aim at.
        c_wd (float): The ratio of width to depth that `wdc` aims at.
        pb (float): Without such a target, the share of the budget in which it is measured.
        c_reach (float): How lopsided a tree `auto` aims at.
        c (float): The strength of `dwc1` and `dwc3`.
        c2 (float): The strength of `dwc2`.
        p (float): The weight of depth in `dwc2` and `dwc3`.
        c_tsc (float): The strength of `log`.
        c_nn (float): The weight of a subtree's size in `log`.
        min_exploration (float): The least exploration that a criterion may leave.

    Raises:
        ConnectXError: If the preset or an option is unknown, or a value is out of range.
    """
    engine = Engine(make_options(preset, **options))

    def agent(observation: Any, configuration: Any = None) -> int:
        """Choose a move, from 0. Both arguments may be dicts or objects, and only `board` is required."""
        player.report = report = ask_engine(engine, observation, configuration)
        return report.action

    player = cast(EngineAgent, agent)
    player.report, player.engine_options = None, engine.options
    return player


# A notebook completes keywords from the signature, and does not look into `Unpack`.
_signature = inspect.signature(make_agent)
_preset, _options = _signature.parameters.values()
_keywords = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=...)
    for name in AgentOptions.__annotations__
]
cast(Any, make_agent).__signature__ = _signature.replace(parameters=[_preset, *_keywords, _options])


def is_engine_function(function: Any) -> bool:
    """A wrapper may have copied the attributes of such a function, but plays otherwise."""
    return (
        hasattr(function, "engine_options")
        and hasattr(function, "__code__")
        and not hasattr(function, "__wrapped__")
    )
