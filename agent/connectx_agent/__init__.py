"""A ConnectX agent: compiled Monte Carlo Tree Search with Tree Shape Control, a solver and a book.

The names below are the public interface. The modules behind them may change.
"""

import sys

from connectx_agent.criteria import Criterion
from connectx_agent.functions import Position
from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import make_agent
from connectx_agent.moved import MovedModules
from connectx_agent.play import Report, TreeNode
from connectx_agent.solver import solve
from connectx_agent.version import VERSION

__version__ = VERSION
sys.meta_path.append(MovedModules())

agent = make_agent()
"""Our strongest player, as a Kaggle agent: `agent(observation, configuration)` returns an action from 0."""

__all__ = ["ConnectXError", "Criterion", "Position", "Report", "TreeNode", "agent", "make_agent", "solve"]
