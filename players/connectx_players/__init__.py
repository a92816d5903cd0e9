"""Whatever a user has, as one Player: a name, a path, a function or a model."""

from connectx_players.making import make_player
from connectx_players.player import Episode, Player

__all__ = ["Episode", "Player", "make_player"]
