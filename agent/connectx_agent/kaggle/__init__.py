"""Kaggle's conventions: observations, agent functions and files, and the agent inside a submission."""

from connectx_agent.kaggle.agent_file import AgentFile, read_agent_file
from connectx_agent.kaggle.blame import describe_fault, is_library
from connectx_agent.kaggle.function import make_agent
from connectx_agent.kaggle.loader import AgentSurroundings, FileEpisode, call_agent, kaggle_action
from connectx_agent.kaggle.observation import AgentFunction, configure, observe, read_game, read_geometry
from connectx_agent.kaggle.referee import KAGGLE_HINT, kaggle_is_installed, make_kaggle_env, require_kaggle
from connectx_agent.kaggle.submitted import FAULT_NOTICE, submitted_agent

__all__ = [
    "FAULT_NOTICE",
    "KAGGLE_HINT",
    "AgentFile",
    "AgentFunction",
    "AgentSurroundings",
    "FileEpisode",
    "call_agent",
    "configure",
    "describe_fault",
    "is_library",
    "kaggle_action",
    "kaggle_is_installed",
    "make_agent",
    "make_kaggle_env",
    "observe",
    "read_agent_file",
    "read_game",
    "read_geometry",
    "require_kaggle",
    "submitted_agent",
]
