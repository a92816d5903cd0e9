"""From scores to figures: intervals, the sequential test, and ratings."""

from connectx_arena.scoring.ratings import Meeting, Rating, fit_ratings
from connectx_arena.scoring.statistics import (
    LLR_BOUND,
    Moments,
    Sprt,
    describe_elo,
    describe_score,
    elo_of,
    pair_moments,
    score_interval,
)
