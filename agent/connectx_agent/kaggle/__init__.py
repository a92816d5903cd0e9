"""Kaggle's conventions: observations, the engine as an agent function, and the agent inside a submission."""

from connectx_agent.kaggle.function import ask_engine, engine_options_of, make_agent
from connectx_agent.kaggle.observation import (
    AgentFunction,
    Struct,
    call_agent,
    configure,
    last_callable,
    observe,
    read_clock,
    read_game,
    read_geometry,
)
from connectx_agent.kaggle.submitted import FAULT_NOTICE, function_from, submitted_agent, submitted_alphabeta
from connectx_agent.kaggle.users_agents import GUARD_NOTICE, guarded_agent, model_agent, ranking_of
