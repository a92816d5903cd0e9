"""How a board is shown to a model. The envs, the players and exported files share these definitions."""

from connectx_players.views.layouts import BOTTOM_FIRST, LAYOUTS, THREAT_PLANES, encode_board, movers_marks
from connectx_players.views.view import Layout, View, ViewFunction, checked_layout, grid_of, legal_mask
