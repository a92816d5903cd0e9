"""The conditions of a match or a grade: the board, the budgets, the clock and the seed."""

import inspect
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypedDict

from connectx_agent.inputs import non_negative_number, require_choice, require_keywords, whole_number
from connectx_agent.play import ACT_TIMEOUT, OVERAGE, make_options
from connectx_agent.rules import Geometry, checked_geometry
from connectx_arena.matches.kaggle_env import require_kaggle
from connectx_arena.positions import Openings, OpeningsLike, make_openings
from connectx_arena.workers import MAX_WORKERS
from connectx_players.hosting import DEFAULT_MEMORY, Limits
from connectx_players.making import PlayerLike, player_on
from connectx_players.pickling import pickled, unsendable
from connectx_players.toolkit import ToolkitPlayer

PRESET_ITERATIONS = 1_000  # For a grade or a tuning that is given no budget.


class ConditionOptions(TypedDict, total=False):
    """The fields of `Conditions` as keywords. `round_robin` describes them."""

    rows: int
    columns: int
    inarow: int
    iterations: int | None
    seconds: float | None
    act_timeout: float
    overage: float
    openings: OpeningsLike
    seed: int
    referee: str
    memory: int


@dataclass(frozen=True)
class Conditions:
    """Everything besides the players that decides the games."""

    rows: int = 6
    columns: int = 7
    inarow: int = 4
    iterations: int | None = None  # These two apply to presets that name no budget of their own.
    seconds: float | None = None
    act_timeout: float = ACT_TIMEOUT
    overage: float = OVERAGE
    openings: OpeningsLike = 0
    seed: int = 0
    referee: str = "builtin"
    memory: int = DEFAULT_MEMORY  # Megabytes for each player that is a user's code.

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0)
        whole_number("memory", self.memory, 1)
        make_options("learned", iterations=self.iterations, seconds=self.seconds)  # To check these two.
        non_negative_number("act_timeout", self.act_timeout)
        non_negative_number("overage", self.overage)
        require_choice("referee", self.referee, ("builtin", "kaggle"))

    @cached_property
    def geometry(self) -> Geometry:
        return checked_geometry(self.rows, self.columns, self.inarow)

    @cached_property
    def limits(self) -> Limits:
        """What a player may take. A budget in seconds reaches agent files as their `actTimeout`."""
        return Limits(self.seconds or self.act_timeout, self.overage, self.memory)

    def with_a_budget(self) -> Self:
        """Return conditions under which no preset goes by Kaggle's clock, which would take too long."""
        if self.iterations is None and self.seconds is None:
            return replace(self, iterations=PRESET_ITERATIONS)
        return self

    def make_openings(self) -> Openings:
        """Return the openings, or fail now if there is none."""
        openings = make_openings(self.openings, self.geometry, self.seed)
        openings.for_pair(0)
        return openings

    def make_player(self, anything: PlayerLike, /, **options: object) -> ToolkitPlayer:
        """Make a player for this board and this budget."""
        player = player_on(self.geometry, anything, **options)
        return player.fitted(self.geometry, iterations=self.iterations, seconds=self.seconds)


def read_conditions(caller: Callable[..., object], given: ConditionOptions) -> Conditions:
    """Make conditions of a function's further keywords. A misspelt one gets the nearest that it takes."""
    known = {*inspect.signature(caller).parameters, *ConditionOptions.__annotations__} - {"conditions"}
    require_keywords(caller.__name__, given, known)
    return Conditions(**given)


def check_playable(
    players: Sequence[ToolkitPlayer], conditions: Conditions, workers: int | None, scheduler: str | None
) -> None:
    """Fail now if the workers could not play these players under these conditions."""
    if workers is not None:
        whole_number("workers", workers, 1, MAX_WORKERS)
    if conditions.referee == "kaggle" and not scheduler:
        require_kaggle()
    for player in players:
        try:
            pickled(player)
        except (TypeError, pickle.PicklingError) as error:
            raise unsendable(player.name, error) from error
