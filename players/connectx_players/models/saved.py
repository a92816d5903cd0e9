"""A model from a file. It travels as that file, which outlasts versions of PyTorch as a pickle would not."""

import pickle
from collections.abc import Callable, Collection
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_agent.kaggle import read_geometry
from connectx_agent.rules import Geometry
from connectx_players.code import own_modules
from connectx_players.hosting import pickled
from connectx_players.models.policy import Policy
from connectx_players.models.searching import with_search
from connectx_players.models.users_modules import UsersModules
from connectx_players.player import Player, PlayerFile


class ModelFile(NamedTuple):
    load: Callable[["ModelFile", UsersModules], Policy]
    path: str
    data: bytes
    options: tuple[tuple[str, Any], ...]
    board: Geometry
    working: str  # The directory from which it was named.


@lru_cache(maxsize=4)
def _loaded(file: ModelFile, modules_stamp: str) -> Policy:
    try:
        return file.load(file, UsersModules(Path(file.path).parent, Path(file.working)))
    except ModuleNotFoundError as error:
        if error.name not in ("torch", "stable_baselines3"):
            raise
        raise ConnectXError(
            f'{file.path} is a model, which needs the `train` extra: pip install ".[train]"'
        ) from error


class SavedPolicy(Policy):
    def __init__(self, file: ModelFile) -> None:
        names = [
            value
            for name, value in file.options
            if name in ("model", "observation") and isinstance(value, str)
        ]
        modules = own_modules(names, [Path(file.path).parent, Path(file.working)]).values()
        others = [Path(file.working, value) for name, value in file.options if name == "normalize"]
        # What was loaded is only used again while the files that went into it are unchanged.
        stamp = repr([read_bytes(path) for path in (*modules, *others)])
        vars(self).update(vars(_loaded(file, stamp)), _file=file, files=(*modules, *others))

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (pickled(vars(self)["_file"]),), {"name": self.name}


def _arrived(file: bytes) -> SavedPolicy:
    return SavedPolicy(pickle.loads(file))


def saved_player(
    given: PlayerFile, own: Collection[str], load: Callable[[ModelFile, UsersModules], Policy]
) -> Player:
    def make(options: dict[str, Any]) -> Policy:
        path, board = str(given.path.resolve()), read_geometry(given.board._asdict() | options)
        return SavedPolicy(ModelFile(load, path, given.data, tuple(options.items()), board, str(Path.cwd())))

    return with_search(given.path, given.options, own, make)
