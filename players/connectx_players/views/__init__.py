"""How a board is shown to a model. The envs, the players and exported files share these definitions."""

from connectx_players.views.layouts import LAYOUTS, encode_board
from connectx_players.views.view import View, legal_mask
