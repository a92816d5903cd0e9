"""The real kaggle-environments package, which is optional."""

import importlib.util
import math
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import configure
from connectx_agent.play import ACT_TIMEOUT, OVERAGE
from connectx_agent.rules import STANDARD, Geometry
from connectx_players.hosting import captured_output


def kaggle_is_installed() -> bool:
    return importlib.util.find_spec("kaggle_environments") is not None


def require_kaggle() -> None:
    if not kaggle_is_installed():
        raise ConnectXError(
            "Kaggle's referee is not installed; install the `kaggle` extra: "
            'pip install ".[kaggle]" in the clone, or pip install kaggle-environments'
        )


def make_kaggle_env(
    geometry: Geometry = STANDARD, act_timeout: float = ACT_TIMEOUT, overage: float = OVERAGE
) -> Any:
    """Return Kaggle's own ConnectX environment for a board and a clock."""
    require_kaggle()
    with captured_output():  # It reports on unrelated games.
        import kaggle_environments

    # The overage can only be set in the specification, which all of its environments share.
    registered = kaggle_environments.environments["connectx"]
    specification = dict(registered["specification"])
    specification["observation"] = specification["observation"] | {"remainingOverageTime": overage}
    timeouts = {"timeout": math.ceil(act_timeout), "runTimeout": 10**9}
    configuration = configure(geometry, act_timeout) | timeouts
    return kaggle_environments.make(registered | {"specification": specification}, configuration)
