"""Grading a player against perfect play, one position at a time."""

from connectx_arena.grading.grades import DEFAULT_POSITIONS, Grade, Shares, examinee, grade
