"""Choosing a move: presets, the clock, the engine that joins search and solver, and the simple opponents."""

from connectx_agent.play.builtin import BuiltinPlayer
from connectx_agent.play.clock import ACT_TIMEOUT, OVERAGE
from connectx_agent.play.engine import Engine
from connectx_agent.play.negamax import Lookahead, choose_like_kaggle, make_lookahead
from connectx_agent.play.options import DEFAULT_PRESET, PRESETS, Options, checked_option, make_options
from connectx_agent.play.report import Branch, Report, describe_branch

__all__ = [
    "ACT_TIMEOUT",
    "DEFAULT_PRESET",
    "OVERAGE",
    "PRESETS",
    "Branch",
    "BuiltinPlayer",
    "Engine",
    "Lookahead",
    "Options",
    "Report",
    "checked_option",
    "choose_like_kaggle",
    "describe_branch",
    "make_lookahead",
    "make_options",
]
