"""What makes each record that a pickled result may hold, under the name that the pickle has for it.

A class that moves needs only its import mended here. One that is renamed keeps its old name here too, and a
new field needs a default.
"""
# ruff: noqa: F401, N802

from connectx_agent import rules
from connectx_agent.rules import Geometry
from connectx_arena import matches
from connectx_arena.analysis import (
    FolderAnalysis,
    GameAnalysis,
    GameReview,
    MoveAnalysis,
    Outlook,
    PositionAnalysis,
    ReviewedForfeit,
    Skipped,
)
from connectx_arena.exploiting import Exploit, Line
from connectx_arena.grading import Change, Comparison, Grade, GradedAnswer, Shares, SolvedPositions
from connectx_arena.judging import JudgedMove
from connectx_arena.matches import Forfeit, GameRecord, Result
from connectx_arena.positions import ScoredPosition
from connectx_arena.rating import Rating, RungScore
from connectx_arena.tuning import Choices, Curve, Span, Trial, Tuning


def Game(position: str, sizes: tuple[int, ...]) -> rules.Game | None:
    return rules.parse_position(position, Geometry(*sizes))


def League(results: list[Result]) -> matches.League:
    return matches.League(results)
