"""Naming a player: from a name, a path or a function to something that can play."""

from connectx_agent.players.dependencies import global_names, needs_of, own_modules, users_folders
from connectx_agent.players.names import PlayerLike, PlayerSpec, Preset, parse_player, player_name

__all__ = [
    "PlayerLike",
    "PlayerSpec",
    "Preset",
    "global_names",
    "needs_of",
    "own_modules",
    "parse_player",
    "player_name",
    "users_folders",
]
