"""Grading a player against perfect play, one position at a time, and solved positions to train it on."""

from connectx_arena.grading.answers import Assignment, grade_answers
from connectx_arena.grading.comparison import compare_grades
from connectx_arena.grading.grades import (
    DEFAULT_POSITIONS,
    PRESET_ITERATIONS,
    Grade,
    Shares,
    examinee,
    grade,
    questions_from,
)
from connectx_arena.grading.solved import SolvedPositions, solved_positions
