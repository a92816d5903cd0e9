"""Finding the options that an engine never reads, so that a user who sets one can be told."""

from connectx_agent.criteria import Coefficients
from connectx_agent.mcts import built_in_criterion, must_measure
from connectx_agent.play.options import OPTIONS, Options

_FOR_ROLLOUTS = ("c_ucb1", "rollout", "evaluation", "centre_prior", "threat_prior")
_FOR_PRIORS = ("c_puct", "untried_penalty", "temperature", "c_spread", "c_shape", "c_growth")
_READ_WITHOUT_SEARCH = "iterations seconds seed network prove threads book solver traps lines"


def idle_options(options: Options, has_model: bool = False) -> dict[str, str]:
    """Return each option that cannot affect the moves of an engine with these options, with the reason.

    With `has_model`, a user's model gives the priors. `network="auto"` goes either way by the board, so
    the options of both kinds of search count. `seed` is never listed, since any player may be given one.
    """
    if options.iterations == 0:
        unread = OPTIONS.keys() - _READ_WITHOUT_SEARCH.split()
        idle = dict.fromkeys(sorted(unread), "it does not search, since iterations is 0")
    else:
        idle = _idle_in_evaluation(options, has_model) | _idle_in_criterion(options)
    if not options.evaluation:
        idle["scale"] = "it has no evaluation of yours"
    if not (options.book or options.solver):
        idle["traps"] = idle["lines"] = "it has neither book nor solver"
    if has_model:
        idle["network"] = "your model judges its positions"
        if not options.solver:
            idle["threads"] = "a search around your model has one thread"
    return idle


def _idle_in_evaluation(options: Options, has_model: bool) -> dict[str, str]:
    """Return the options of rollouts or of priors, whichever the search does not have."""
    if not has_model and options.network is None:
        idle = dict.fromkeys(_FOR_PRIORS, "it has no network")
        if options.evaluation and options.criterion != "auto":
            idle["rollout"] = "your evaluation takes the place of rollouts"
        return idle
    if options.network == "auto" and not has_model:
        return {}
    idle = dict.fromkeys(_FOR_ROLLOUTS, "it has no rollouts, since a network judges its positions")
    if options.criterion == "auto" and options.c_reach is None:  # Whose default goes by `rollout`.
        del idle["rollout"]
    return idle


def _idle_in_criterion(options: Options) -> dict[str, str]:
    """Return the options of tree shape control that the chosen criterion does not read."""
    name = options.criterion if isinstance(options.criterion, str) else "your own"
    unread = [each for each in Coefficients._fields if each not in built_in_criterion(options).reads]
    if name == "auto":
        unread.append("scope")
    idle = dict.fromkeys(unread, f"its criterion is {name}")
    if name == "dwc2" and options.c2 is not None:
        idle["c"] = "c2 takes its place"
    if not must_measure(options):
        idle["pb"] = "its criterion has no target to measure"
    return idle
