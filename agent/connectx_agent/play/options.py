"""A player's options and the presets. docs/search.md describes each one."""

import os
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from connectx_agent.inputs import (
    ConnectXError,
    finite_number,
    nearest,
    non_negative_number,
    positive_number,
    require_choice,
    whole_number,
)
from connectx_agent.mcts import CRITERIA, FINALS, MAX_ITERATIONS, MAX_NODES, SCOPES, SearchOptions
from connectx_agent.network import read_network
from connectx_agent.traps import decode_lines, read_lines


@dataclass(frozen=True)
class Options(SearchOptions):
    """The defaults are the `paper` preset."""

    book: bool = False
    solver: bool = False
    traps: float = 0.0
    lines: bytes | None = field(default=None, repr=False)  # The content of a file from `exploit`.

    @property
    def on_clock(self) -> bool:
        return self.iterations is None and self.seconds is None


_SEARCH = {
    "scope": "parent",
    "c_ucb1": 0.2,
    "c_r": 0.1,
    "c_dw": 0.05,
    "min_exploration": 0.02,
    "prove": True,
    "rollout": "tactical",
    "centre_prior": 0.6,
    "threat_prior": 0.4,
}
# The search around a user's model and in self-play, where budgets are small and the priors should lead.
PLAIN_PUCT = {"criterion": "none", "scope": "parent", "min_exploration": 0.02, "prove": True}
_WIDENING = {"c_puct": 0.3, "c_growth": 0.7, "temperature": 1.7, "final": "bound"}
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "search": _SEARCH,
    "learned": {**PLAIN_PUCT, **_WIDENING, "network": "shipped"},
    "tournament": {**_SEARCH, **_WIDENING, "book": True, "solver": True, "traps": 50.0, "network": "auto"},
}
DEFAULT_PRESET = "tournament"

_CHOICES = {
    "criterion": CRITERIA,
    "scope": SCOPES,
    "final": FINALS,
    "rollout": ("random", "tactical"),
}
_FLAGS = ("recycle", "early_stop", "prove", "book", "solver")
_WHOLE_RANGES = {
    "iterations": (0, MAX_ITERATIONS),
    "seed": (0, None),
    "max_nodes": (200, MAX_NODES),
}
_POSITIVE = ("seconds", "pb", "c_dw", "c_wd", "c_reach", "temperature")
_NOT_NEGATIVE = ("c_ucb1", "c_puct", "c_growth", "traps")


def checked_option(name: str, value: Any) -> Any:
    defaults = {field.name: field.default for field in fields(Options)}
    if name not in defaults:
        hint = nearest(name, defaults) or f"; the options are {', '.join(defaults)}"
        raise ConnectXError(f"unknown option {name!r}{hint}")
    if value is None and defaults[name] is None:
        return None
    if name in _CHOICES:
        require_choice(name, value, _CHOICES[name])
        return value
    if name == "network":
        if not isinstance(value, bytes | str | os.PathLike):
            raise ConnectXError(f"network must be the path of a file from `connectx train`, not {value!r}")
        if isinstance(value, bytes) or value in ("shipped", "auto"):
            return value
        return read_network(Path(os.path.expanduser(value)))  # noqa: PTH111
    if name == "lines":
        if not isinstance(value, bytes | str | os.PathLike):
            raise ConnectXError(f"lines must be the path of a file from `connectx exploit`, not {value!r}")
        data = value if isinstance(value, bytes) else read_lines(Path(os.path.expanduser(value)))  # noqa: PTH111
        decode_lines(data)
        return data
    if name in _FLAGS:
        if value not in (True, False):
            raise ConnectXError(f"{name} must be true or false, not {value!r}")
        return bool(value)
    if name in _WHOLE_RANGES:
        return whole_number(name, value, *_WHOLE_RANGES[name])
    if name == "rewards":
        if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 3:
            raise ConnectXError(f"rewards must be three numbers (win/draw/loss, as 1/0.5/0), not {value!r}")
        return tuple(finite_number(name, reward) for reward in value)
    if name == "pb" and finite_number(name, value) > 1:
        raise ConnectXError(f"pb is a fraction of the budget and must be at most 1, not {value}")
    if name in _POSITIVE:
        return positive_number(name, value)
    return non_negative_number(name, value) if name in _NOT_NEGATIVE else finite_number(name, value)


def make_options(preset: str = DEFAULT_PRESET, **changes: Any) -> Options:
    if preset not in PRESETS:
        raise ConnectXError(
            f"unknown preset {preset!r}; the presets are {', '.join(PRESETS)}{nearest(preset, PRESETS)}"
        )
    changes = {name: checked_option(name, value) for name, value in changes.items()}
    options = Options(**PRESETS[preset])
    if changes.get("criterion", options.criterion) != options.criterion or (
        changes.get("scope", options.scope) != options.scope
    ):
        options = replace(options, c_r=None, c_dw=None)  # These only suit the preset's own choice.
    elif "pb" in changes:
        options = replace(options, c_dw=None)
    options = replace(options, **changes)
    if options.iterations == 0 and options.network is None:
        raise ConnectXError(
            f"iterations must be from 1 to {MAX_ITERATIONS:,}, not 0, unless there is a network"
        )
    if options.lines and not options.solver:
        raise ConnectXError(
            "lines need the solver, which proves each of their moves; use tournament:lines=FILE"
        )
    if options.iterations is not None and options.seconds is not None:
        raise ConnectXError("give iterations or seconds, not both")
    return options
