"""Choosing a move: presets, the clock, the engine that joins search and solver, and the simple opponents."""

from connectx_agent.play.builtin import BASELINES, BuiltinPlayer
from connectx_agent.play.clock import ACT_TIMEOUT, OVERAGE
from connectx_agent.play.engine import Engine
from connectx_agent.play.movers import CHANCE_SIDES, Given, Mover, Searcher, pick, slips
from connectx_agent.play.negamax import MAX_DEPTH
from connectx_agent.play.options import DEFAULT_PRESET, PRESETS, Options, checked_option, make_options
from connectx_agent.play.report import Branch, Report, describe_branch

__all__ = [
    "ACT_TIMEOUT",
    "BASELINES",
    "CHANCE_SIDES",
    "DEFAULT_PRESET",
    "MAX_DEPTH",
    "OVERAGE",
    "PRESETS",
    "Branch",
    "BuiltinPlayer",
    "Engine",
    "Given",
    "Mover",
    "Options",
    "Report",
    "Searcher",
    "checked_option",
    "describe_branch",
    "make_options",
    "pick",
    "slips",
]
