"""Naming a player: from a name, a path or a function to something that can play."""

from connectx_agent.players.names import PlayerLike, PlayerSpec, Preset, parse_player, player_name

__all__ = ["PlayerLike", "PlayerSpec", "Preset", "parse_player", "player_name"]
