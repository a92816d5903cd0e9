"""The engine as a Kaggle agent function."""

import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar, cast

from connectx_agent.kaggle.observation import read_clock, read_game
from connectx_agent.play import DEFAULT_PRESET, OPTIONS, Engine, Options, Report, TreeNode, make_options
from connectx_agent.rules import Game

_Keywords = ParamSpec("_Keywords")
Answer = TypeVar("Answer", covariant=True)


class EngineAgent(Protocol):
    """A Kaggle agent function with the report of its last move, which is None before the first."""

    report: Report | None
    engine_options: Options

    def __call__(self, observation: Any, configuration: Any = None) -> int: ...

    def tree(self, depth: int = 2, min_visits: int = 1) -> TreeNode: ...


class _Maker(Protocol[_Keywords]):
    def __call__(
        self, preset: str = DEFAULT_PRESET, *_: _Keywords.args, **options: _Keywords.kwargs
    ) -> EngineAgent: ...


class AnyEngine(Protocol[Answer]):
    """`Engine` or `AlphaBetaEngine`."""

    def move(self, game: Game, act_timeout: float, overage: float) -> Answer: ...

    def release(self) -> None: ...


def ask_engine(engine: AnyEngine[Answer], observation: Any, configuration: Any, spent: float = 0.0) -> Answer:
    """`spent` is the time that this move has already taken."""
    game = read_game(observation, configuration)
    act_timeout, overage = read_clock(observation, configuration)
    return engine.move(game, act_timeout, overage - spent)


def as_function(engine: Engine, ask: Callable[[Engine, Any, Any], Report | int] = ask_engine) -> EngineAgent:
    """Kaggle counts a function's arguments, so this is a plain one. `ask` may give a bare action."""

    def agent(observation: Any, configuration: Any = None) -> int:
        """Choose a move, from 0. Both arguments may be dicts or objects, and only `board` is required."""
        answer = ask(engine, observation, configuration)
        vars(agent)["report"] = answer if isinstance(answer, Report) else None
        return answer.action if isinstance(answer, Report) else answer

    vars(agent).update(report=None, engine_options=engine.options, tree=engine.tree)
    return cast(EngineAgent, agent)


def _with_keywords_of(record: Callable[_Keywords, Options]) -> Callable[[Any], _Maker[_Keywords]]:
    """Show the options to type checkers, to `help`, and to a notebook, which completes from the signature."""

    def decorate(function: Any) -> _Maker[_Keywords]:
        preset, others = inspect.signature(function).parameters.values()
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=...) for name in OPTIONS]
        function.__signature__ = inspect.signature(function).replace(parameters=[preset, *keywords, others])
        meanings = "".join(f"    {name}: {field.metadata['meaning']}\n" for name, field in OPTIONS.items())
        function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nKeyword Args:\n{meanings}"
        return cast(_Maker[_Keywords], function)

    return decorate


@_with_keywords_of(Options)
def make_agent(preset: str = DEFAULT_PRESET, **options: Any) -> EngineAgent:
    """Make a Kaggle agent function, `agent(observation, configuration)`, which returns an action from 0.

    After each move, the function's `report` is a `Report` of it, and `tree(depth=2)` gives the top of its
    tree.

    Args:
        preset: `"tournament"`, our strongest; `"learned"`, the search with a network; `"search"`, the search
            with rollouts; or `"paper"`, the search as it was published.
        **options: Those of the search. One that you leave out has the preset's value.

    Raises:
        ConnectXError: If the preset or an option is unknown, or a value is out of range.
    """
    return as_function(Engine(make_options(preset, **options)))


def engine_options_of(function: object) -> Options | None:
    """Return the options of a function from `make_agent`, and None for anything else."""
    is_wrapper = inspect.isfunction(function) and hasattr(function, "__wrapped__")  # It copies attributes.
    if not inspect.isfunction(function) or is_wrapper:
        return None
    return vars(function).get("engine_options")
