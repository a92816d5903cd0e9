"""A model from a file, as a player. It travels as that file."""

import pickle
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Geometry
from connectx_players.hosting import seeded_for_now
from connectx_players.models.model_player import Policy
from connectx_players.models.observer import Observer
from connectx_players.models.sb3_loading import load_sb3_model
from connectx_players.models.torch_loading import load_torch_model
from connectx_players.models.users_modules import ModelFile, UsersModules
from connectx_players.pickling import pickled_with_modules
from connectx_players.records import Record

_LOADERS = {"torch": load_torch_model, "sb3": load_sb3_model}


@lru_cache(maxsize=4)  # A host gets a copy of the player for each game.
def _loaded(file: ModelFile) -> Policy:
    try:
        import torch  # noqa: F401 - first, so that its generator is among those that are put back.

        with seeded_for_now(0):  # Making a network draws its first weights.
            return _LOADERS[file.library](file, UsersModules(file.modules))
    except ModuleNotFoundError as error:
        if error.name not in ("torch", "stable_baselines3"):
            raise
        cure = 'pip install ".[train]"'
        raise ConnectXError(f"{file.path} is a model, which needs the `train` extra: {cure}") from error


class SavedPolicy(Policy, kind="saved model"):
    """The policy in a model's file."""

    def __init__(self, file: ModelFile) -> None:
        loaded = _loaded(file)
        super().__init__(loaded.model, loaded.observer, loaded.any_inarow, loaded.is_guess)
        self.notes = loaded.notes
        self._file = file

    def saved(self) -> dict[str, Any]:
        library, path, data, options, board, modules = self._file
        file = library, path, data, pickled_with_modules(options), tuple(board), modules.saved()
        has_another_view = not self.is_guess and "observation" not in dict(options)
        return {"file": file, "observer": self.observer.saved() if has_another_view else None}

    @classmethod
    def restored(cls, **saved: Any) -> Self:
        library, path, data, options, board, modules = saved["file"]
        player = cls(
            ModelFile(library, path, data, pickle.loads(options), Geometry(*board), Record.restored(modules))
        )
        if saved["observer"]:  # An env has shown it its own view.
            player.observer = Observer.restored(saved["observer"])
            player.is_guess = False
        return player

    def files(self) -> list[Path]:
        return [Path(self._file.path), *self._file.modules.paths()]
