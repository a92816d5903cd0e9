"""The classes that pickles of releases 0.1 to 0.5 name in modules that are gone, as what they are today.

`connectx_agent/moved.py` leads the old modules here. Later pickles name only `pickling.restore`.
"""
# ruff: noqa: F401

from connectx_agent.play import Branch
from connectx_arena.analysis import FolderAnalysis, GameAnalysis, MoveAnalysis, PositionAnalysis, Skipped
from connectx_arena.analysis import GameReview as Episode
from connectx_arena.analysis import Outlook as Prospect
from connectx_arena.analysis import ReviewedForfeit as Forfeit
from connectx_arena.grading import Grade, Shares
from connectx_arena.grading import GradedAnswer as GradedMove
from connectx_arena.judging import JudgedMove
from connectx_arena.positions import ScoredPosition as Question

Blunder = Mistake = JudgedMove


class Column(Branch):
    """A branch with the other fields of an `Outlook` as attributes. `PositionAnalysis` converts it."""
