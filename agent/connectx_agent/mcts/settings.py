"""The options of the search, and the numbers that the kernels take in their place."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from connectx_agent.jit import inline
from connectx_agent.mcts.criteria import CRITERIA, SCOPES

MAX_ITERATIONS = 1_000_000_000  # Visits are 32-bit counts.
MAX_NODES = 5_000_000  # 200 MB, or 280 with a network.
FINALS = ("visits", "mean", "bound")
MOST_VISITS, BEST_MEAN, BEST_BOUND = range(len(FINALS))
_PAPER_LOG_TARGET = 10.0
_AUTO_STEP = 0.2
_AUTO_REACH = {"random": 0.004, "tactical": 0.007}  # Tuned on `paper` and on `search`.


@dataclass(frozen=True)
class SearchOptions:
    """The defaults are the formula as published. docs/search.md describes each option."""

    iterations: int | None = None
    seconds: float | None = None
    seed: int | None = None

    criterion: str = "dwc"
    scope: str = "child"
    c_ucb1: float = 0.55
    c_r: float | None = None
    pb: float = 0.3
    c_dw: float | None = None
    c_wd: float | None = None
    c_reach: float | None = None
    c: float = 0.125
    c2: float | None = None
    p: float = 0.05
    c_tsc: float = 1e-4
    c_nn: float = 1e-4
    min_exploration: float | None = None
    rewards: tuple[float, float, float] = (1.0, 0.5, 0.0)

    final: str = "visits"
    recycle: bool = True
    early_stop: bool | None = None
    max_nodes: int = MAX_NODES

    prove: bool = False
    rollout: str = "random"
    centre_prior: float = 0.0
    threat_prior: float = 0.0

    network: bytes | str | None = field(default=None, repr=False)  # A file's content, "shipped" or "auto".
    c_puct: float = 0.8
    untried_penalty: float = 0.1
    temperature: float = 1.0
    c_spread: float = 0.0
    c_shape: float = 0.0
    c_growth: float = 0.0


class Settings(NamedTuple):
    """These are values, not types, so changing one compiles nothing."""

    criterion: int
    scope: int
    c_ucb1: float  # Or C_PUCT.
    c_r: float
    target: float  # C_DW, C_WD or the c_reach of `auto`.
    min_exploration: float
    c: float  # C of the additive criteria, or C_TSC.
    c2: float
    p: float
    c_nn: float
    win: float
    draw: float
    loss: float
    prove: bool
    centre_prior: float
    threat_prior: float
    untried_penalty: float
    temperature: float
    c_spread: float
    c_shape: float
    c_growth: float
    final: int
    columns: int


@inline
def reward_for(outcome: float, settings: Settings) -> float:
    decisive = settings.win if outcome > 0 else settings.loss
    return abs(outcome) * decisive + (1 - abs(outcome)) * settings.draw


@inline
def outcome_for(reward: float, settings: Settings) -> float:
    """Undo `reward_for`."""
    span = settings.win - settings.draw if reward > settings.draw else settings.draw - settings.loss
    return min(max((reward - settings.draw) / span, -1.0), 1.0) if span > 0 else 0.0


def _c_r(options: SearchOptions, target: float) -> float:
    """Get C_R. For `dwc` and `wdc` the defaults won the `gain` study, and scale with their ratio."""
    if not target:
        return 0.0
    if options.c_r is not None:
        return options.c_r
    if options.criterion == "auto":
        return _AUTO_STEP
    if options.criterion == "wdc":
        return (0.25 if options.scope == "root" else 0.03) / target
    return 0.5 / target if options.scope == "root" else 0.1


def make_settings(
    options: SearchOptions, columns: int, measured_target: float = 0.0, guided: bool = False
) -> Settings:
    """Translate options for the kernels. A target of 0 has yet to be measured, and gives plain UCT."""
    targets = {
        "dwc": options.c_dw,
        "wdc": options.c_wd,
        "auto": options.c_reach or _AUTO_REACH[options.rollout],
        "log": options.c_dw or _PAPER_LOG_TARGET,
    }
    target = targets.get(options.criterion, 1.0) or measured_target
    return Settings(
        criterion=CRITERIA.index(options.criterion),
        scope=SCOPES.index("root" if options.criterion == "auto" else options.scope),
        c_ucb1=options.c_puct if guided else options.c_ucb1,
        c_r=_c_r(options, target),
        target=target,
        min_exploration=-math.inf if options.min_exploration is None else options.min_exploration,
        c=options.c_tsc if options.criterion == "log" else options.c,
        c2=options.c if options.c2 is None else options.c2,
        p=options.p,
        c_nn=options.c_nn,
        win=options.rewards[0],
        draw=options.rewards[1],
        loss=options.rewards[2],
        prove=options.prove,
        centre_prior=options.centre_prior,
        threat_prior=options.threat_prior,
        untried_penalty=options.untried_penalty * (options.rewards[0] - options.rewards[2]),
        temperature=options.temperature,
        c_spread=options.c_spread,
        c_shape=options.c_shape,
        c_growth=options.c_growth,
        final=FINALS.index(options.final),
        columns=columns,
    )
