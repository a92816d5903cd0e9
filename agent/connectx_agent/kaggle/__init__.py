"""Kaggle's conventions: observations, agent functions and files, and the agent inside a submission."""

from connectx_agent.kaggle.agent_file import AgentFile, call_agent, load_agent, read_agent_file
from connectx_agent.kaggle.function import make_agent
from connectx_agent.kaggle.observation import (
    AgentFunction,
    configure,
    observe,
    read_cells,
    read_game,
    read_geometry,
)
from connectx_agent.kaggle.referee import KAGGLE_HINT, kaggle_is_installed, make_kaggle_env, require_kaggle
from connectx_agent.kaggle.submitted import FAULT_NOTICE, submitted_agent

__all__ = [
    "FAULT_NOTICE",
    "KAGGLE_HINT",
    "AgentFile",
    "AgentFunction",
    "call_agent",
    "configure",
    "kaggle_is_installed",
    "load_agent",
    "make_agent",
    "make_kaggle_env",
    "observe",
    "read_agent_file",
    "read_cells",
    "read_game",
    "read_geometry",
    "require_kaggle",
    "submitted_agent",
]
