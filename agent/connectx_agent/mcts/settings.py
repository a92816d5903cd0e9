"""The options as the kernels take them."""

import math
from typing import Any, NamedTuple, cast

from connectx_agent.criteria import CRITERIA, BuiltIn, Coefficients, Criterion, OwnFunction
from connectx_agent.jit import inline
from connectx_agent.mcts.options import FINALS, SCOPES, SearchOptions

MOST_VISITS, BEST_MEAN, BEST_BOUND = range(len(FINALS))
CHILD, PARENT, ROOT = range(len(SCOPES))


class Settings(NamedTuple):
    """These are values, not types, so changing one compiles nothing.

    A field that `make_settings` does not work out gets the option of its name.
    """

    criterion: int  # Its place among the built-in ones.
    coefficients: Coefficients
    own_exploration: int  # The address of a user's function, or 0.
    own_bonus: int
    has_bonus: bool
    steers: bool
    scope: int
    c_ucb1: float  # Or C_PUCT.
    min_exploration: float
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


def built_in_criterion(options: SearchOptions) -> BuiltIn:
    return CRITERIA[options.criterion if isinstance(options.criterion, str) else "none"]


def own_functions(options: SearchOptions) -> tuple[OwnFunction | None, OwnFunction | None]:
    """Get a user's exploration and bonus."""
    own = options.criterion if isinstance(options.criterion, Criterion) else Criterion()
    return cast(tuple[Any, Any], (own.exploration, own.bonus))


def must_measure(options: SearchOptions) -> bool:
    """Say whether the criterion's target is still to be measured. Until then the search is plain UCT."""
    target = built_in_criterion(options).target
    return bool(target and getattr(options, target[0]) is None)


def make_settings(options: SearchOptions, columns: int, guided: bool = False) -> Settings:
    criterion = CRITERIA["none"] if must_measure(options) else built_in_criterion(options)
    defaults, (own_exploration, own_bonus) = criterion.defaults(options), own_functions(options)
    given = ((name, getattr(options, name)) for name in Coefficients._fields)
    win, draw, loss = options.rewards
    worked_out: dict[str, Any] = {
        "criterion": list(CRITERIA.values()).index(criterion),
        "coefficients": Coefficients(
            *(defaults.get(name, 0.0) if value is None else value for name, value in given)
        ),
        "own_exploration": own_exploration.address() if own_exploration else 0,
        "own_bonus": own_bonus.address() if own_bonus else 0,
        "has_bonus": bool(criterion.bonus or own_bonus),
        "steers": criterion.steers,
        "scope": ROOT if criterion.steers else SCOPES.index(options.scope),
        "c_ucb1": options.c_puct if guided else options.c_ucb1,
        "min_exploration": -math.inf if options.min_exploration is None else options.min_exploration,
        "win": win,
        "draw": draw,
        "loss": loss,
        "untried_penalty": options.untried_penalty * (win - loss),
        "final": FINALS.index(options.final),
        "columns": columns,
    }
    return Settings(
        *(worked_out[name] if name in worked_out else getattr(options, name) for name in Settings._fields)
    )
