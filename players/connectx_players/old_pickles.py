"""The classes that pickles of releases 0.1 to 0.5 name for a player. Each becomes what it is today.

`connectx_agent/moved.py` leads the old modules here. Later pickles name only `toolkit.restore_player`.
"""

import io
import os
import pickle
from collections import namedtuple
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from connectx_agent import functions
from connectx_agent.criteria import CRITERION
from connectx_agent.jit import Int128
from connectx_agent.kaggle import ask_engine  # noqa: F401
from connectx_agent.play import Engine  # noqa: F401
from connectx_agent.rules import STANDARD, Geometry, LineBoard
from connectx_players import builtin, code, guarding, models
from connectx_players.files import unpack
from connectx_players.making import player_on
from connectx_players.models import Normalisation, Reshape  # noqa: F401
from connectx_players.records import Record, read_record, with_values
from connectx_players.toolkit import ToolkitPlayer
from connectx_players.views import View, legal_mask  # noqa: F401

Encoding = View
OwnFunction = partial(functions.OwnFunction, role=CRITERION)
Wide = Int128
WideBoard = LineBoard
Preset = namedtuple("Preset", "name changes")
SavedModel = namedtuple("SavedModel", "path data options")
ModelFile = namedtuple("ModelFile", "library path data options board working")
AgentFile = namedtuple("AgentFile", "path source archive roots constants", defaults=(None, (), ()))
CopiedAgent = namedtuple("CopiedAgent", "pickled python")
_Stack = namedtuple("_Stack", "view wrappers")
FunctionPlayer = code.FunctionPlayer
# What stood for a model's library, and for a vector wrapper's step.
_load = "torch"
load_sb3_model = "sb3"
_on_one = print


class _Attributes:
    """Only holds the attributes of an old object."""


Pipeline = BuiltinPlayer = _Attributes


class _Becomes:
    """An old object that, once it has its attributes, turns into today's."""

    def converted(self, old: dict[str, Any]) -> object:
        raise NotImplementedError

    def __setstate__(self, state: bytes | dict[str, Any]) -> None:
        old = cloudpickle.loads(state) if isinstance(state, bytes) else state
        new = self.converted(old)
        vars(self).update(vars(new))
        vars(self).update({name: old[name] for name in ("name", "notes") if name in old})
        self.__class__ = type(new)  # type: ignore[assignment]


def _record_of(file: AgentFile) -> Record:
    path = Path(file.path)
    if file.archive is None or (path.exists() and not path.name.endswith("_of_the_notebook.py")):
        record = read_record(path, file.source, map(Path, file.roots))
    else:
        members = unpack(file.archive, path)
        main = max((name for name in members if path.as_posix().endswith(f"/{name}")), key=len)
        record = replace(code.record_of_archive(file.archive, path, main, []), source=file.source)
    modules_alone = with_values(replace(record, source=""), dict(file.constants), path, ())
    return replace(modules_alone, source=file.source)


def FilePlayer(file: AgentFile) -> ToolkitPlayer:  # noqa: N802
    return code.FilePlayer(_record_of(file))


def _function_player(kind: type[code.FunctionPlayer], function: bytes) -> ToolkitPlayer:
    return kind(pickle.loads(function))


def Observer(view: View, wrappers: list[Any], outer: list[Any]) -> models.Observer:  # noqa: N802
    """Convert an observer, whose steps could be any functions."""
    steps = []
    for step in outer:
        if isinstance(step, partial):
            step = models.ByWrapper(step.args[0], "observations", step.args[1])
        elif hasattr(step, "__self__"):
            step = models.ByWrapper(step.__self__, step.__name__)
        steps.append(step)
    return models.Observer(view, wrappers, steps)


class _Model(_Becomes):
    def __init__(self, source: object = None) -> None:
        self._source = source

    def converted(self, old: dict[str, Any]) -> models.Model:
        source = old.get("source", vars(self).get("_source"))
        model = models.model_of(source, batched=isinstance(self, _Function))
        model.takes_batches = old.get("takes_batches", True)
        model.gives_values = old.get("gives_values", False)
        return model


class _Function(_Model):
    pass


TorchModel = Sb3Model = _Model


def _scripted_model(saved: bytes) -> _Model:
    import torch

    return _Model(torch.jit.load(io.BytesIO(saved)))


class Policy(_Becomes):
    def converted(self, old: dict[str, Any]) -> ToolkitPlayer:
        return models.Policy(old["model"], old["observer"], old["_any_inarow"])


class TrainedPolicy(_Becomes):
    def converted(self, old: dict[str, Any]) -> ToolkitPlayer:
        pipeline = old["pipeline"]
        observer = Observer(pipeline.encoding, pipeline._stack.wrappers, pipeline.outer)
        return models.Policy(models.model_of(old["policy"], old["_batched"]), observer, old["_any_inarow"])


class SamplingPolicy(_Becomes):
    def converted(self, old: dict[str, Any]) -> ToolkitPlayer:
        return models.SamplingPolicy(old["policy"], old["_temperature"], old["_mistakes"])


SearchingPolicy = models.SearchingPolicy


class GuardedPlayer(_Becomes):
    def converted(self, old: dict[str, Any]) -> ToolkitPlayer:
        return guarding.GuardedPlayer(player_on(STANDARD, old["_player"]), old["_level"])


def _saved_policy(library: str, path: str, data: bytes, options: Any, board: Geometry) -> ToolkitPlayer:
    return models.SavedPolicy(models.read_model_file(library, Path(path), data, dict(options), board))


def _arrived(file: bytes) -> ToolkitPlayer:
    return _saved_policy(*pickle.loads(file)[:5])


def player_of(given: object, spec: Any) -> ToolkitPlayer:
    """Convert what release 0.1 or 0.2 had made of the player that it was `given`."""
    player: ToolkitPlayer
    if isinstance(spec, Preset):
        player = builtin.Preset(*spec)
    elif isinstance(spec, AgentFile):
        player = FilePlayer(spec)
    elif isinstance(spec, SavedModel):
        player = _saved_policy("sb3", spec.path, spec.data, spec.options, STANDARD)
    else:
        player = player_on(STANDARD, spec)
    if isinstance(given, str | os.PathLike):
        player.name = os.fspath(given)
    return player
