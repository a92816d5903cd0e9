"""Kaggle's conventions: observations, agent functions and files, and the agent inside a submission."""

from connectx_agent.kaggle.agent_file import AgentFile, agent_file_from, decode_source, temporary_folder
from connectx_agent.kaggle.blame import describe_fault, is_library
from connectx_agent.kaggle.function import make_agent, options_of
from connectx_agent.kaggle.loader import (
    KAGGLE_FOLDER,
    AgentSurroundings,
    FileEpisode,
    call_agent,
    kaggle_action,
)
from connectx_agent.kaggle.observation import AgentFunction, configure, observe, read_game, read_geometry
from connectx_agent.kaggle.referee import KAGGLE_HINT, kaggle_is_installed, make_kaggle_env, require_kaggle
from connectx_agent.kaggle.submitted import FAULT_NOTICE, submitted_agent

__all__ = [
    "FAULT_NOTICE",
    "KAGGLE_FOLDER",
    "KAGGLE_HINT",
    "AgentFile",
    "AgentFunction",
    "AgentSurroundings",
    "FileEpisode",
    "agent_file_from",
    "call_agent",
    "configure",
    "decode_source",
    "describe_fault",
    "is_library",
    "kaggle_action",
    "kaggle_is_installed",
    "make_agent",
    "make_kaggle_env",
    "observe",
    "options_of",
    "read_game",
    "read_geometry",
    "require_kaggle",
    "submitted_agent",
    "temporary_folder",
]
