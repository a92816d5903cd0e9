"""A ConnectX agent: compiled Monte Carlo Tree Search with Tree Shape Control, a solver and a book.

The names below are the public interface. The modules behind them may change.
"""

from connectx_agent.engine import make_agent
from connectx_agent.errors import ConnectXError
from connectx_agent.report import Report
from connectx_agent.solving import solve

agent = make_agent()

__all__ = ["ConnectXError", "Report", "agent", "make_agent", "solve"]
