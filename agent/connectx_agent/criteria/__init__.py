"""Tree shape control: what a criterion is, the built-in ones, and compiling a user's own."""

from connectx_agent.criteria.built_in import (
    CRITERIA,
    BuiltIn,
    Coefficients,
    Subtree,
    built_in_bonus,
    built_in_exploration,
    steering_factor,
)
from connectx_agent.criteria.criterion import Criterion, Shape
from connectx_agent.criteria.custom import CRITERION, criterion_in, prepared
from connectx_agent.criteria.factors import growth_factor, shape_factor, spread_factor
