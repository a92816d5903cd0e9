"""The classes that pickles of releases 0.1 and 0.2 name for a player. Each becomes what it is today."""

import os
from collections import namedtuple
from pathlib import Path
from typing import Any

from connectx_agent.jit import Int128
from connectx_agent.kaggle import ask_engine  # noqa: F401
from connectx_agent.play import Engine  # noqa: F401
from connectx_agent.rules import STANDARD, LineBoard
from connectx_players import builtin
from connectx_players.code import (
    AgentFile,
    FilePlayer,
)
from connectx_players.making import make_player
from connectx_players.models import (  # noqa: F401
    ModelFile,
    Normalisation,
    Observer,
    Policy,
    Reshape,
    SavedPolicy,
    load_sb3_model,
    model_of,
)
from connectx_players.player import Player
from connectx_players.views import (
    View,
    legal_mask,  # noqa: F401
)

Encoding, Wide, WideBoard = View, Int128, LineBoard
Preset, SavedModel = namedtuple("Preset", "name changes"), namedtuple("SavedModel", "path data options")
_Stack = namedtuple("_Stack", "view wrappers")


class Pipeline:
    """Only holds its attributes."""


BuiltinPlayer = Pipeline


class TrainedPolicy(Policy):
    def __setstate__(self, state: Any) -> None:
        pipeline = state["pipeline"]
        self.__class__ = Policy  # type: ignore[assignment]
        observer = Observer(pipeline.encoding, pipeline._stack.wrappers, pipeline.outer)
        Policy.__init__(self, model_of(state["policy"], state["_batched"]), observer, state["_any_inarow"])


def player_of(given: Any, spec: Any) -> Player:
    """Convert what an old release had made of the player that it was `given`."""
    player: Player
    if isinstance(spec, Preset):
        player = builtin.Preset(*spec)
    elif isinstance(spec, SavedModel | AgentFile):
        player = FilePlayer(spec) if isinstance(spec, AgentFile) else _saved_policy(*spec)
    else:
        player = make_player(spec)
    player.name = os.fspath(given) if isinstance(given, str | os.PathLike) else player.name
    return player


def _saved_policy(path: str, data: bytes, options: Any) -> Player:
    return SavedPolicy(ModelFile(load_sb3_model, path, data, options, STANDARD, str(Path.cwd())))
