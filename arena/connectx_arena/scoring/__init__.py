"""From scores to figures: intervals, the sequential test, and ratings."""

from connectx_arena.scoring.ratings import Meeting, fit_ratings
from connectx_arena.scoring.statistics import (
    LLR_BOUND,
    Scores,
    Sprt,
    describe_elo,
    describe_score,
    discounted,
    elo_of,
    estimate,
    flipped,
)
