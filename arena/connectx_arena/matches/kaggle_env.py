"""The real kaggle-environments package, which is optional."""

import importlib.util
import io
import math
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import configure
from connectx_agent.play import ACT_TIMEOUT, OVERAGE
from connectx_agent.rules import STANDARD, Geometry

_HINT = 'install the `kaggle` extra: pip install ".[kaggle]" in the clone, or pip install kaggle-environments'


def kaggle_is_installed() -> bool:
    return importlib.util.find_spec("kaggle_environments") is not None


def require_kaggle() -> None:
    if not kaggle_is_installed():
        raise ConnectXError(f"Kaggle's referee is not installed; {_HINT}")


def make_kaggle_env(
    geometry: Geometry = STANDARD, act_timeout: float = ACT_TIMEOUT, overage: float = OVERAGE
) -> Any:
    require_kaggle()
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # It reports on unrelated games.
        import kaggle_environments

    registered = dict(kaggle_environments.environments["connectx"])
    specification = dict(registered["specification"])
    specification["observation"] = {**specification["observation"], "remainingOverageTime": overage}
    configuration = {
        **configure(geometry, act_timeout),
        "timeout": math.ceil(act_timeout),
        "runTimeout": 10**9,
    }
    return kaggle_environments.make(registered | {"specification": specification}, configuration)
