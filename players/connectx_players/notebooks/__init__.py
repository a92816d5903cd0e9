"""The agent in a notebook: finding it, what it needs, and running the cells to compare with."""

from connectx_players.notebooks.reading import read_notebook
