"""Solved positions: our suite, the files that people share, and a quick test of a guess on them."""

from connectx_arena.positions.openings import BALANCED, Openings, OpeningsLike, make_openings
from connectx_arena.positions.questions import (
    FULL_COLUMN,
    MAX_POSITIONS,
    SUITE_FILE,
    Question,
    _sampled_position,
    default_questions,
    make_questions,
    question_line,
    read_questions,
    save_positions,
    value_after,
)
from connectx_arena.positions.readings import notes_on
