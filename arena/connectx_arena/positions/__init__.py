"""Solved positions: our suite, the files that people share, and a quick test of a guess on them."""

from connectx_arena.positions.openings import BALANCED, Openings, OpeningsLike, make_openings
from connectx_arena.positions.questions import (
    FULL_COLUMN,
    MAX_POSITIONS,
    SUITE_FILE,
    Question,
    default_questions,
    grids_of,
    make_questions,
    question_line,
    read_questions,
    sampled_position,
    save_positions,
    value_after,
)
from connectx_arena.positions.readings import notes_on
from connectx_arena.positions.reasons import (
    REASONS,
    count_mistakes,
    counts_blocks,
    look_ahead,
    reason_for,
    score_in_words,
)
