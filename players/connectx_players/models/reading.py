"""From a model in memory or in a file, and its options, to a player."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import read_geometry
from connectx_agent.rules import Geometry
from connectx_players.functions import read_options
from connectx_players.models.guessing import network_policy, sb3_policy
from connectx_players.models.in_search import SEARCH_OPTIONS, SearchingPolicy
from connectx_players.models.model_files import SavedPolicy
from connectx_players.models.model_player import Policy, model_of
from connectx_players.models.sampled import SAMPLING_OPTIONS, SamplingPolicy
from connectx_players.models.sb3_loading import SB3_MEMBERS, zipped_again
from connectx_players.models.sb3_model import Sb3Model, is_sb3_model
from connectx_players.models.torch_loading import is_torch_file, zip_members
from connectx_players.models.training_env import holds_our_env, observer_of
from connectx_players.models.users_modules import UsersModules, read_model_file, record_of_modules
from connectx_players.options import require_options
from connectx_players.player import Allowance
from connectx_players.toolkit import PlayerFile, ToolkitPlayer
from connectx_players.views import checked_layout

_LIVE_OPTIONS = ("observation", "env", "batched", *Geometry._fields)
_FILE_OPTIONS = {"torch": ("model", "observation", *Geometry._fields), "sb3": ("observation", "normalize")}


def _with_options(
    owner: object, given: dict[str, Any], own: Collection[str], make: Callable[[dict[str, Any]], Policy]
) -> ToolkitPlayer:
    """Make a policy from its `own` options, and let it search or draw its moves as the others say."""
    known = (*own, *SEARCH_OPTIONS, "mistakes")
    read = read_options(given, known)
    require_options(owner, read.options, known)
    others = {name: value for name, value in read.options.items() if name not in own and value is not None}
    searches = bool(others.keys() & Allowance._fields)
    if searches and "mistakes" in others:
        raise ConnectXError("mistakes is an option of a bare model, without iterations or seconds")
    misplaced = others.keys() - SAMPLING_OPTIONS
    if misplaced and not searches:
        raise ConnectXError(f"{min(misplaced)} is an option of the search, which needs iterations or seconds")
    policy = make({name: value for name, value in read.options.items() if name in own})
    if searches:
        searching = SearchingPolicy(policy, others)
        searching.require_effect(others, has_model=True)
        return searching.made_from(read)
    return SamplingPolicy(policy, **others) if others else policy


def _live_policy(source: Any, options: dict[str, Any], board: Geometry) -> Policy:
    """Let the model see the board as its env shows it, if it has one, and otherwise find out how."""
    name = type(source).__name__
    own_env = source.get_env() if hasattr(source, "get_env") else None
    normaliser = source.get_vec_normalize_env() if own_env is not None else None
    if "env" in options:
        observer = observer_of(options["env"])
        if normaliser is not None and not observer.transforms:  # The env given lies inside the model's own.
            observer = observer_of(normaliser)
        return Policy(model_of(source, options.get("batched", False)), observer)
    layout = options.get("observation")
    if isinstance(layout, str) and "." in layout:
        layout = UsersModules(record_of_modules(Path.cwd(), layout)).layout(layout)
    elif layout is not None:
        layout = checked_layout(layout)
    if not is_sb3_model(source):
        return network_policy(source, layout, read_geometry(board._asdict() | options), name)
    if layout is None and holds_our_env(own_env):
        return Policy(Sb3Model(source), observer_of(own_env))
    return sb3_policy(Sb3Model(source), vars(source), layout, normaliser, name)


def make_policy(source: object, options: dict[str, Any], board: Geometry) -> ToolkitPlayer:
    """Make a player of a model in memory, or of a function with the env that it was written for."""
    name = type(source).__name__
    return _with_options(name, options, _LIVE_OPTIONS, lambda own: _live_policy(source, own, board))


def read_model(given: PlayerFile) -> ToolkitPlayer | None:
    """Make a player of a file of Stable-Baselines3's or PyTorch's, or return None for another."""
    path, data, options, board = zipped_again(given)
    if set(SB3_MEMBERS) <= set(zip_members(data)):
        library = "sb3"
    elif is_torch_file(path, data):
        library = "torch"
    else:
        return None

    def make(own: dict[str, Any]) -> Policy:
        return SavedPolicy(read_model_file(library, path, data, own, read_geometry(board._asdict() | own)))

    return _with_options(path, options, _FILE_OPTIONS[library], make)
