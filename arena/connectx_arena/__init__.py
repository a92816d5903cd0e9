"""Ratings, matches and grades with honest error bars, analysis of games, and pictures of tree shape."""

import importlib
from typing import TYPE_CHECKING

import connectx_agent  # noqa: F401 - It lets old pickles find the modules that have moved.

if TYPE_CHECKING:
    from connectx_arena.analysis import analyse, draw_board, plot_tree_shapes
    from connectx_arena.browser import analysis_page
    from connectx_arena.exploiting import Exploit, exploit
    from connectx_arena.grading import Grade, SolvedPositions, compare_grades, grade, solved_positions
    from connectx_arena.matches import League, Result, evaluate, round_robin
    from connectx_arena.rating import Rating, rate
    from connectx_arena.scoring import Sprt
    from connectx_arena.tuning import Curve, Tuning, curve, tune

__all__ = [
    "Curve",
    "Exploit",
    "Grade",
    "League",
    "Rating",
    "Result",
    "SolvedPositions",
    "Sprt",
    "Tuning",
    "analyse",
    "analysis_page",
    "compare_grades",
    "curve",
    "draw_board",
    "evaluate",
    "exploit",
    "grade",
    "plot_tree_shapes",
    "rate",
    "round_robin",
    "solved_positions",
    "tune",
]
_SUBPACKAGES = ("scoring", "matches", "grading", "rating", "analysis", "tuning", "exploiting", "browser")


def __getattr__(name: str) -> object:
    """Import a public name when it is first used, so that a command loads little that it does not need."""
    if name in __all__:
        for subpackage in _SUBPACKAGES:
            names = vars(importlib.import_module(f"{__name__}.{subpackage}"))
            if name in names:
                return names[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
