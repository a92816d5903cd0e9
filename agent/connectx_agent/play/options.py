"""An engine's options, which add the oracle's to those of the search, and the presets.

`make_options` is the way in: it starts from a preset, and checks each change.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

from connectx_agent.inputs import ConnectXError, flag, nearest, non_negative_number, option
from connectx_agent.mcts import MAX_ITERATIONS, FileOption, SearchOptions, file_content, own_leaf_function
from connectx_agent.traps import decode_lines, read_lines


def _lines(name: str, value: object) -> bytes:
    data = file_content(name, value, read_lines, "exploit")
    decode_lines(data)
    return data


@dataclass(frozen=True, kw_only=True)
class Options(SearchOptions):
    """The defaults are the `paper` preset."""

    book: bool = option(False, "Look up the first twelve moves in the opening book.", flag)
    solver: bool = option(False, "Rule out moves that the solver proves to give the result away.", flag)
    traps: float = option(
        0.0,
        "How much the chance of an opponent's mistake counts in drawn and lost positions.",
        non_negative_number,
    )
    lines: FileOption = option(
        None,
        "A file from `connectx exploit`. Its moves come first, where they keep the result.",
        _lines,
        shown=False,
    )

    @property
    def on_clock(self) -> bool:
        """Whether Kaggle's clock decides how long a move takes."""
        return self.iterations is None and self.seconds is None

    def by_name(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in OPTIONS}


OPTIONS = {field.name: field for field in fields(Options)}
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


def checked_option(name: str, value: object) -> Any:
    """Check one option by its declaration. Return the value as `Options` keeps it, whose type varies."""
    if name not in OPTIONS:
        hint = nearest(name, OPTIONS) or f"; the options are {', '.join(OPTIONS)}"
        raise ConnectXError(f"unknown option {name!r}{hint}")
    if value is None and OPTIONS[name].default is None:
        return None
    return OPTIONS[name].metadata["check"](name, value)


def make_options(preset: str = DEFAULT_PRESET, **changes: object) -> Options:
    """Return a preset's options with some changes, or raise if those are wrong or do not go together."""
    if preset not in PRESETS:
        hint = nearest(preset, PRESETS)
        raise ConnectXError(f"unknown preset {preset!r}; the presets are {', '.join(PRESETS)}{hint}")
    checked = {name: checked_option(name, value) for name, value in changes.items()}
    options = Options(**PRESETS[preset])
    changed = replace(options, **checked)
    if (changed.criterion, changed.scope) != (options.criterion, options.scope):
        options = replace(options, c_r=None, c_dw=None)  # These only suit the preset's own choice.
    elif "pb" in changes:
        options = replace(options, c_dw=None)  # So that it is measured.
    options = replace(options, **checked)
    if options.evaluation and not isinstance(options.rollout, str):
        raise ConnectXError("give evaluation or rollout, not both: an evaluation takes the place of rollouts")
    if own_leaf_function(options) and options.network:
        if options.network != "auto":
            raise ConnectXError("a network judges this player's positions; give your function to `search`")
        options = replace(options, network=None)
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
