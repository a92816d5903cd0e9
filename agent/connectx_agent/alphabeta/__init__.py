"""The engine that most strong competitors write: alpha-beta that deepens, with a guess at its horizon.

It is the player `alphabeta`, and the opponent that traps are planned against. deepening.py is the search,
evaluation.py its guess, and styles.py the weights of that guess.
"""

from connectx_agent.alphabeta.deepening import (
    MAX_DEPTH,
    MAX_NODES,
    Deepening,
    Status,
    advance_deepening,
    continue_deepening,
    deepen,
    make_deepening,
    start_deepening,
)
from connectx_agent.alphabeta.styles import Style, make_style
