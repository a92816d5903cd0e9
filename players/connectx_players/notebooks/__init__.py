"""The agent in a notebook. The cells run once, in a host and a scratch folder, and we watch what they do."""

from connectx_players.notebooks.reading import read_notebook, set_cell_seconds
