"""Grading a player against perfect play, one position at a time, and solved positions to train it on.

`grading.py` is the way in. It times the player's `pace`, finds out whether it needs a position's `history`,
has workers do the `asking`, and sums the answers up into `results`.
"""

from connectx_arena.grading.asking import GradedAnswer, grade_answers
from connectx_arena.grading.comparison import Change, Comparison, compare_grades
from connectx_arena.grading.grading import grade, player_to_ask, positions_to_ask
from connectx_arena.grading.results import Grade, Shares
from connectx_arena.grading.solved import SolvedPositions, solved_positions
