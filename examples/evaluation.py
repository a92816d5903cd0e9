"""A starter evaluation, to copy and improve. The manual's page "Improve an agent" goes through it.

    connectx evaluate alphabeta:evaluation=examples/evaluation.py,depth=4 negamax --openings balanced
    connectx build alphabeta:evaluation=examples/evaluation.py

`alphabeta` looks ahead, and finds wins and losses by itself. It asks `evaluation` about the positions where
it stops looking. The function is compiled, so write loops and arithmetic, and make no lists in it.
"""

from connectx_agent import Position

# Each constant can be set in the player's name, as in `CENTRE=3`, and `connectx tune` finds good values.
OWN_THREE = 1.0
OTHER_THREE = 100.0
OWN_TWO = 0.0
OTHER_TWO = 0.0
CENTRE = 0.0


def centre_stones(position: Position) -> int:
    """Count the mover's stones in the middle column, less the other player's."""
    total = 0
    for row in range(position.rows):
        # A cell is 1 for the mover's stone, -1 for the other's, or 0. Row 0 is the top.
        total += position.grid[row, position.columns // 2]
    return total


def evaluation(position: Position) -> float:
    """Say how good a position is for the player to move. More is better."""
    # A window is a place for a winning line. `own_windows[n]` counts those with n own stones and no other.
    three = position.inarow - 1
    two = position.inarow - 2
    own = OWN_THREE * position.own_windows[three] + OWN_TWO * position.own_windows[two]
    other = OTHER_THREE * position.other_windows[three] + OTHER_TWO * position.other_windows[two]
    return own - other + CENTRE * centre_stones(position)
