"""Positions to ask about or to start from: files of scored ones, our suite of them, and openings."""

from connectx_arena.positions.openings import BALANCED, Openings, OpeningsLike, make_openings
from connectx_arena.positions.readings import notes_on
from connectx_arena.positions.scored import (
    MAX_POSITIONS,
    ScoredPosition,
    read_positions,
    save_positions,
)
from connectx_arena.positions.suite import SUITE_FILE, make_suite, sampled_position, suite_for
