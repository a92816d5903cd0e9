"""The .zip files of Stable-Baselines3."""

import io
import pickle
import zipfile
from pathlib import Path
from typing import Any

import gymnasium

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_players.models.guessing import sb3_policy
from connectx_players.models.model_player import Policy
from connectx_players.models.sb3_model import Sb3Model
from connectx_players.models.users_modules import ModelFile, UsersModules
from connectx_players.toolkit import PlayerFile

SB3_MEMBERS = ("data", "policy.pth")
_ONLY_FOR_TRAINING = ("lr_schedule", "learning_rate", "clip_range", "exploration_schedule")


def zipped_again(given: PlayerFile) -> PlayerFile:
    """Turn a saved model that was unzipped, as in a Kaggle dataset, back into its file."""
    names_its_weights = given.path.name == "policy.pth" and "model" not in given.options
    folder = given.path.parent if names_its_weights else given.path
    if not all((folder / name).is_file() for name in SB3_MEMBERS):
        return given
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        for name in SB3_MEMBERS:
            archive.writestr(zipfile.ZipInfo(name), read_bytes(folder / name))
    return given._replace(path=folder, data=zipped.getvalue())


def _as_gymnasiums(space: Any) -> Any:
    """Convert a space of the old gym, as Stable-Baselines3 1.x saved it."""
    if not type(space).__module__.startswith("gym."):
        return space
    if hasattr(space, "n"):
        return gymnasium.spaces.Discrete(space.n)
    return gymnasium.spaces.Box(space.low, space.high, dtype=space.dtype)


def load_sb3_model(file: ModelFile, modules: UsersModules) -> Policy:
    """Rebuild only the policy, whatever the algorithm. Like the library itself, this unpickles the file."""
    from stable_baselines3.common.save_util import load_from_zip_file

    options = dict(file.options)
    name = Path(file.path).name
    try:
        with modules.entered():  # For the user's own extractors.
            unneeded = dict.fromkeys(_ONLY_FOR_TRAINING)
            trainer, weights, _ = load_from_zip_file(io.BytesIO(file.data), True, unneeded, "cpu")
        spaces = [_as_gymnasiums(trainer[key]) for key in ("observation_space", "action_space")]
        network = trainer["policy_class"](*spaces, lambda _: 0.0, **trainer["policy_kwargs"])
        network.load_state_dict(weights["policy"])
        normaliser = pickle.loads(options["normalize"]) if options.get("normalize") else None
    except Exception as error:
        raise ConnectXError(f"cannot load the model {name}: {type(error).__name__}: {error}") from error
    return sb3_policy(
        Sb3Model(network), trainer, modules.layout(options.get("observation")), normaliser, name
    )
