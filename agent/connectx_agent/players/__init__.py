"""Naming a player: from a name, a path or a function to something that can play."""

from connectx_agent.players.dependencies import (
    files_under,
    imported_names,
    needs_of,
    own_modules,
    reads_files,
    users_folders,
)
from connectx_agent.players.names import (
    PlayerLike,
    PlayerSpec,
    Preset,
    SavedModel,
    make_builtin,
    parse_player,
    player_name,
)
from connectx_agent.players.source_code import (
    Definition,
    agent_candidates,
    global_names,
    names_bound,
    names_read,
    parse_quietly,
)

__all__ = [
    "Definition",
    "PlayerLike",
    "PlayerSpec",
    "Preset",
    "SavedModel",
    "agent_candidates",
    "files_under",
    "global_names",
    "imported_names",
    "make_builtin",
    "names_bound",
    "names_read",
    "needs_of",
    "own_modules",
    "parse_player",
    "parse_quietly",
    "player_name",
    "reads_files",
    "users_folders",
]
