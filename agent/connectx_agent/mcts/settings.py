"""The options as the kernels take them: `Settings`, which holds only numbers, with all defaults filled in.

They are values and not types, so changing one compiles nothing.
"""

import math
from typing import NamedTuple, cast

from connectx_agent.criteria import CRITERIA, BuiltIn, Coefficients, Criterion
from connectx_agent.functions import OwnFunction
from connectx_agent.jit import clamp, inline
from connectx_agent.mcts.options import FINALS, SCOPES, SearchOptions

MOST_VISITS, BEST_MEAN, BEST_BOUND = range(len(FINALS))
CHILD, PARENT, ROOT = range(len(SCOPES))


class Settings(NamedTuple):
    """A field without a comment is the option of its name."""

    criterion: int  # Its place in CRITERIA.
    coefficients: Coefficients
    own_exploration: int  # The address of a user's function, or 0.
    own_bonus: int  # Likewise.
    reads_parent: bool  # Whether one of those reads `parent_visits`.
    has_bonus: bool  # Built in or a user's.
    steers: bool  # Whether the criterion is `auto`.
    scope: int  # CHILD, PARENT or ROOT.
    exploration: float  # `c_puct` with priors, and else `c_ucb1`.
    min_exploration: float
    win: float  # The three `rewards`.
    draw: float
    loss: float
    prove: bool
    centre_prior: float
    threat_prior: float
    untried_penalty: float  # In rewards.
    temperature: float
    c_spread: float
    c_shape: float
    c_growth: float
    final: int  # MOST_VISITS, BEST_MEAN or BEST_BOUND.
    columns: int  # Of the board.


def make_settings(options: SearchOptions, columns: int, guided: bool = False) -> Settings:
    """Convert the options. While the criterion's target is still to be measured, there is no criterion."""
    name = "none" if must_measure(options) else _criterion_name(options)
    criterion = CRITERIA[name]
    own_exploration, own_bonus = own_criterion(options)
    win, draw, loss = options.rewards
    return Settings(
        criterion=list(CRITERIA).index(name),
        coefficients=_coefficients(name, options),
        own_exploration=own_exploration.address() if own_exploration else 0,
        own_bonus=own_bonus.address() if own_bonus else 0,
        reads_parent=any(each and "parent_visits" in each.names for each in (own_exploration, own_bonus)),
        has_bonus=bool(criterion.bonus or own_bonus),
        steers=criterion.steers,
        scope=ROOT if criterion.steers else SCOPES.index(options.scope),
        exploration=options.c_puct if guided else options.c_ucb1,
        min_exploration=-math.inf if options.min_exploration is None else options.min_exploration,
        win=win,
        draw=draw,
        loss=loss,
        prove=options.prove,
        centre_prior=options.centre_prior,
        threat_prior=options.threat_prior,
        untried_penalty=options.untried_penalty * (win - loss),
        temperature=options.temperature,
        c_spread=options.c_spread,
        c_shape=options.c_shape,
        c_growth=options.c_growth,
        final=FINALS.index(options.final),
        columns=columns,
    )


def _coefficients(criterion: str, options: SearchOptions) -> Coefficients:
    """Take the coefficients from the options, with the criterion's default for each that is None.

    The strengths of `dwc` and `wdc` won the study `gain`, and `auto` was tuned on `paper` and `search`.
    """
    given = {name: getattr(options, name) for name in Coefficients._fields}
    defaults = {"c_r": 0.2, "c_dw": 10.0, "c_wd": 0.0, "c2": options.c}
    defaults["c_reach"] = 0.004 if options.rollout == "random" else 0.007
    if criterion == "dwc":
        defaults["c_r"] = 0.5 / given["c_dw"] if options.scope == "root" else 0.1
    if criterion == "wdc":
        defaults["c_r"] = (0.25 if options.scope == "root" else 0.03) / given["c_wd"]
    return Coefficients(*(defaults[name] if value is None else value for name, value in given.items()))


def _criterion_name(options: SearchOptions) -> str:
    return options.criterion if isinstance(options.criterion, str) else "none"


def built_in_criterion(options: SearchOptions) -> BuiltIn:
    """Return the options' criterion, or `none` if it is a user's."""
    return CRITERIA[_criterion_name(options)]


def own_criterion(options: SearchOptions) -> tuple[OwnFunction | None, ...]:
    """Return a user's exploration and bonus. Either may be None."""
    own = options.criterion if isinstance(options.criterion, Criterion) else Criterion()
    return cast(tuple[OwnFunction | None, ...], (own.exploration, own.bonus))


def own_leaf_function(options: SearchOptions) -> OwnFunction | None:
    """Return a user's evaluation or rollout. Options never have both."""
    function = options.evaluation or options.rollout
    return function if isinstance(function, OwnFunction) else None


def must_measure(options: SearchOptions) -> bool:
    """Say whether the criterion has a target that is not given, and so is measured during each move."""
    target = built_in_criterion(options).target
    return target is not None and getattr(options, target) is None


@inline
def reward_for(outcome: float, settings: Settings) -> float:
    """Turn an outcome from -1 to 1 into a reward, on a straight line from a draw's to a win's or a loss's."""
    decisive = settings.win if outcome > 0 else settings.loss
    return abs(outcome) * decisive + (1 - abs(outcome)) * settings.draw


@inline
def outcome_for(reward: float, settings: Settings) -> float:
    """Undo `reward_for`."""
    span = settings.win - settings.draw if reward > settings.draw else settings.draw - settings.loss
    return clamp((reward - settings.draw) / span, -1.0, 1.0) if span > 0 else 0.0
