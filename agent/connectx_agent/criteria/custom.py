"""A user's own criterion: finding it in a file, and compiling its functions."""

from collections.abc import Callable
from pathlib import Path

from connectx_agent.criteria.criterion import Criterion, Shape
from connectx_agent.functions import Role, own_function
from connectx_agent.inputs import ConnectXError


def _criterions_entry(function: Callable[..., float]) -> Callable[..., float]:
    def entry(
        depth: int,
        width: int,
        size: int,
        visits: int,
        mean_reward: float,
        variance: float,
        parent_visits: int,
    ) -> float:
        return function(Shape(depth, width, size, visits, mean_reward, variance, parent_visits))

    return entry


_SIGNATURE = "int64, int64, int64, int64, float64, float64, int64"
CRITERION = Role("criterion", ("shape",), Shape._fields, _criterions_entry, _SIGNATURE)


def prepared(criterion: Criterion) -> Criterion:
    """Return a criterion whose functions are each an `OwnFunction`."""
    given = criterion.exploration, criterion.bonus
    if given == (None, None):
        raise ConnectXError("a Criterion needs a function as exploration or as bonus")
    return Criterion(*(each and own_function("criterion", each, CRITERION) for each in given))


def criterion_in(namespace: dict[str, object]) -> tuple[Criterion, str | None]:
    """Return a file's last `Criterion`, its `exploration` and `bonus`, or with a note its last function."""
    if criteria := [value for value in namespace.values() if isinstance(value, Criterion)]:
        return criteria[-1], None
    callables = {name: value for name, value in namespace.items() if callable(value)}
    if callables.keys() & {"exploration", "bonus"}:
        return Criterion(callables.get("exploration"), callables.get("bonus")), None
    file = Path(str(namespace["__file__"])).name
    names = [name for name, value in callables.items() if getattr(value, "__globals__", None) is namespace]
    if not names:
        raise ConnectXError(
            f"{file} holds no criterion; define `def exploration(shape)` or `def bonus(shape)`"
        )
    note = f"{names[-1]} in {file} is taken as the term of exploration. Call it bonus to add it to the mean."
    return Criterion(exploration=callables[names[-1]]), note
