"""Grading a player against perfect play, one position at a time."""

from connectx_arena.grading.answers import Assignment, grade_answers
from connectx_arena.grading.grades import (
    DEFAULT_POSITIONS,
    PRESET_ITERATIONS,
    Grade,
    Shares,
    examinee,
    grade,
    questions_from,
)
