"""The options of the search. Their checks, `help(make_agent)` and the manual's table all come from here.

Each field is declared as `option(default, meaning, check)`. The default check takes any finite number. An
option that a kernel reads must also be passed on in settings.py.
"""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, TypeAlias

from connectx_agent.criteria import CRITERIA, Criterion, criterion_in, prepared
from connectx_agent.functions import (
    EVALUATION,
    ROLLOUT,
    names_a_file,
    own_function,
    read_functions,
)
from connectx_agent.inputs import (
    ConnectXError,
    finite_number,
    flag,
    non_negative_number,
    one_of,
    option,
    positive_number,
    require_choice,
    warn,
    whole,
)
from connectx_agent.network import read_network

MAX_ITERATIONS = 1_000_000_000  # Visits are 32-bit counts.
MAX_NODES = 5_000_000  # 200 MB, or 280 with a network.
MAX_SEARCH_THREADS = 64
FINALS, SCOPES = ("visits", "mean", "bound"), ("child", "parent", "root")
FileOption: TypeAlias = str | os.PathLike[str] | bytes | None  # Once it is checked, a file is its content.
# Once it is checked, a user's function or the file that has it is an `OwnFunction`.
FunctionOption: TypeAlias = str | os.PathLike[str] | Callable[..., float]


def _criterion(name: str, value: object) -> object:
    """Check a built-in criterion's name, or prepare a user's `Criterion`, which may come from a file."""
    if names_a_file(value):
        value, note = criterion_in(read_functions(value))
        if note:
            warn(note)
    if callable(value):
        raise ConnectXError("give a function as Criterion(exploration=function) or Criterion(bonus=function)")
    return prepared(value) if isinstance(value, Criterion) else require_choice(name, value, CRITERIA)


def _rollout(name: str, value: object) -> object:
    if isinstance(value, str) and not names_a_file(value):
        return require_choice(name, value, ("random", "tactical"))
    return own_function(name, value, ROLLOUT)


def file_content(name: str, value: object, read: Callable[[Path], bytes], command: str) -> bytes:
    """Check an option that is the path or the content of a file that `command` writes. Return the content."""
    if isinstance(value, bytes):
        return value
    if not isinstance(value, str | os.PathLike):
        raise ConnectXError(f"{name} must be the path of a file from `connectx {command}`, not {value!r}")
    return read(Path(os.path.expanduser(value)))


def _network(name: str, value: object) -> bytes | str:
    if isinstance(value, str) and value in ("shipped", "auto"):
        return value
    return file_content(name, value, read_network, "train")


def _rewards(name: str, value: object) -> tuple[float, ...]:
    if isinstance(value, str) or not isinstance(value, Collection) or len(value) != 3:
        raise ConnectXError(f"rewards must be three numbers (win/draw/loss, as 1/0.5/0), not {value!r}")
    return tuple(finite_number(name, reward) for reward in value)


def _fraction(name: str, value: object) -> float:
    if finite_number(name, value) > 1:
        raise ConnectXError(f"{name} is a fraction of the budget and must be at most 1, not {value}")
    return positive_number(name, value)


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """The defaults are the formula as published. Games files hash the options in this order."""

    iterations: int | None = option(
        None, "Search this many iterations a move, in place of Kaggle's clock.", whole(0, MAX_ITERATIONS)
    )
    seconds: float | None = option(
        None, "Think this long a move, in place of Kaggle's clock.", positive_number
    )
    seed: int | None = option(
        None, "With `iterations` and one thread, the same seed gives the same moves.", whole(0)
    )
    criterion: str | os.PathLike[str] | Criterion = option(
        "dwc",
        f"The rule of tree shape control: {', '.join(f'`{name}`' for name in CRITERIA)}, or a "
        "`Criterion` or .py file of your own.",
        _criterion,
    )
    scope: Literal["child", "parent", "root"] = option(
        "child", "Whose shape it reads: that of the `child`, the `parent` or the `root`.", one_of(SCOPES)
    )
    c_ucb1: float = option(0.55, "Without a network, how much the search explores.", non_negative_number)
    c_r: float | None = option(None, "The strength of `dwc`, `wdc` and `auto`.")
    pb: float = option(
        0.3, "Without `c_dw` or `c_wd`, the share of the budget in which that is measured.", _fraction
    )
    c_dw: float | None = option(
        None, "The ratio of depth to width that `dwc` and `log` aim at.", positive_number
    )
    c_wd: float | None = option(None, "The ratio of width to depth that `wdc` aims at.", positive_number)
    c_reach: float | None = option(None, "How lopsided a tree `auto` aims at.", positive_number)
    c: float = option(0.125, "The strength of `dwc1` and `dwc3`.")
    c2: float | None = option(None, "The strength of `dwc2`, by default `c`.")
    p: float = option(0.05, "The weight of depth in `dwc2` and `dwc3`.")
    c_tsc: float = option(1e-4, "The strength of `log`.")
    c_nn: float = option(1e-4, "The weight of a subtree's size in `log`.")
    min_exploration: float | None = option(None, "The least exploration that a criterion may leave.")
    rewards: tuple[float, float, float] = option(
        (1.0, 0.5, 0.0), "The rewards of a win, a draw and a loss.", _rewards
    )
    final: Literal["visits", "mean", "bound"] = option(
        "visits",
        "Play the move with the most `visits`, the best `mean` or the best lower `bound`.",
        one_of(FINALS),
    )
    recycle: bool = option(True, "Keep the tree between moves.", flag)
    early_stop: bool | None = option(
        None, "Stop once the move is settled; by default if the clock is for the whole game.", flag
    )
    max_nodes: int = option(
        MAX_NODES,
        "The size of the tree. When it is full, the search goes on without growing it.",
        whole(200, MAX_NODES),
    )
    prove: bool = option(False, "Recognise won and lost positions in the tree.", flag)
    rollout: FunctionOption = option(
        "random",
        "Without a network, play positions out at `random`, in a `tactical` way, or with the weights of your "
        "`rollout(position, action)`, as a function or a .py file.",
        _rollout,
    )
    evaluation: FunctionOption | None = option(
        None,
        "Your `evaluation(position)`, as a function or a .py file, in place of rollouts.",
        partial(own_function, role=EVALUATION),
    )
    scale: float | None = option(
        None, "The `evaluation` that counts as halfway to a win; by default its usual size.", positive_number
    )
    centre_prior: float = option(0.0, "Without a network, an early bonus for central moves.")
    threat_prior: float = option(0.0, "Without a network, an early bonus for moves that threaten.")
    network: FileOption = option(
        None,
        "A file from `connectx train`; `shipped`; `auto`, for that where it fits; or none.",
        _network,
        shown=False,
    )
    c_puct: float = option(0.8, "With a network, how much the search explores.", non_negative_number)
    untried_penalty: float = option(
        0.1, "With a network, how much worse than its parent an untried move counts."
    )
    temperature: float = option(
        1.0, "Above 1, it flattens the network's preferences among moves.", positive_number
    )
    c_spread: float = option(0.0, "With a network, explore more where the values vary.")
    c_shape: float = option(0.0, "With a network, explore more where a subtree is deep for its size.")
    c_growth: float = option(
        0.0,
        "With a network, how much exploration grows each time that the visits double.",
        non_negative_number,
    )
    threads: int = option(1, "How many threads share the search.", whole(1, MAX_SEARCH_THREADS))
