"""The agent in a notebook.

`reading.py` runs the cells once, in a host (`session.py`) and a scratch copy of their folder. `doubts.py`
keeps track of what a cell that did not finish may have left wrong, and `outcome.py` takes the agent.
"""

from connectx_players.notebooks.reading import read_notebook, set_cell_seconds
