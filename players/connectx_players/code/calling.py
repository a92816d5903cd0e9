"""Calling a user's agent function, and taking its answer as Kaggle does."""

import operator
import reprlib
import sys
from contextlib import suppress

from connectx_agent.kaggle import AgentFunction, configure, observe, ranking_of
from connectx_agent.rules import Game
from connectx_players.player import Episode


def _by_kaggles_rules(answer: object) -> int | str:
    if isinstance(answer, Exception):
        raise answer
    if answer is None:
        print("connectx: the agent returned None, which Kaggle plays as action 0", file=sys.stderr)
        return 0
    if isinstance(answer, int) and not isinstance(answer, bool):
        return int(answer)
    return f"{reprlib.repr(answer)} ({type(answer).__name__})"


def _as_any_integer(answer: object) -> int | str:
    if not isinstance(answer, bool):
        with suppress(TypeError):
            return operator.index(answer)  # type: ignore[arg-type]
    return repr(answer)


def ask_function(
    function: AgentFunction, game: Game, episode: Episode, is_strict: bool, path: str | None = None
) -> list[int | str]:
    """Return a function's action, and its next best if it can name them. An answer that is none is described.

    If it `is_strict`, only a built-in int counts, as on Kaggle. `path` is that of the function's file.
    """
    configuration = configure(game.geometry, episode.act_timeout)
    if path:
        configuration["__raw_path__"] = path
    answer, *others = ranking_of(function, observe(game, episode.overage), configuration)
    read = _by_kaggles_rules if is_strict and not episode.guarded else _as_any_integer
    return [read(answer), *others]
