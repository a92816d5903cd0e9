"""What a match consists of: its conditions, the games to play, and the record of each."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from connectx_agent.inputs import (
    non_negative_number,
    require_choice,
    require_keywords,
    whole_number,
)
from connectx_agent.jit import derive_seed
from connectx_agent.play import ACT_TIMEOUT, OVERAGE, make_options
from connectx_agent.rules import Geometry, checked_geometry
from connectx_arena.positions import Openings, OpeningsLike, make_openings
from connectx_players.hosting import DEFAULT_MEMORY
from connectx_players.toolkit import ToolkitPlayer

_REFEREES = ("builtin", "kaggle")
MAX_GAMES = 1_000_000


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
        make_options("learned", iterations=self.iterations, seconds=self.seconds)
        non_negative_number("act_timeout", self.act_timeout)
        non_negative_number("overage", self.overage)
        require_choice("referee", self.referee, _REFEREES)

    @property
    def geometry(self) -> Geometry:
        return checked_geometry(self.rows, self.columns, self.inarow)

    @property
    def move_seconds(self) -> float:
        """The `actTimeout` that players are told, which is how a budget in seconds reaches agent files."""
        return self.seconds or self.act_timeout

    def make_openings(self) -> Openings:
        openings = make_openings(self.openings, self.geometry, self.seed)
        openings.for_pair(0)  # So that it fails now if there is none.
        return openings

    def fit(self, player: ToolkitPlayer) -> ToolkitPlayer:
        return player.fitted(self.geometry, iterations=self.iterations, seconds=self.seconds)


def read_conditions(function: Callable[..., Any], given: dict[str, Any]) -> Conditions:
    """Read the keywords that `function` takes besides those that it lists."""
    known = [*inspect.signature(function).parameters, *(field.name for field in fields(Conditions))]
    require_keywords(function.__name__, given, [name for name in known if name != "conditions"])
    return Conditions(**given)


class Fixture(NamedTuple):
    """One game to play. Games 2n and 2n + 1 of a pairing share an opening, with the colours swapped."""

    pairing: tuple[int, int]
    number: int
    seated: tuple[ToolkitPlayer, ToolkitPlayer]  # The first player first.
    conditions: Conditions
    opening: Sequence[int] = ()

    def seed_for(self, seat: int) -> int:
        return derive_seed(self.conditions.seed, self.pairing, self.number, seat)


class Forfeit(NamedTuple):
    mark: int
    cause: str  # "error", "timeout", "exit" or "invalid".
    detail: str


class GameRecord(NamedTuple):
    pairing: tuple[int, int]
    number: int
    opening: int  # How many of the actions neither player chose.
    actions: list[int]
    seconds: list[float]  # For each action after the opening.
    winner: int  # A mark, or 0 for a draw.
    forfeit: Forfeit | None
    stderr: list[str]  # By seat, the start of what a player printed there.
    guard: list[dict[str, int]] | None = None  # By seat, the moves by what a guard did.

    @property
    def player_mark(self) -> int:
        """The mark of the pairing's first-named player."""
        return 1 + self.number % 2

    @property
    def key(self) -> tuple[int, ...]:
        """What two games of a pairing share if one repeats the other."""
        return self.player_mark, *self.actions

    @property
    def score(self) -> float:
        return 0.5 if not self.winner else float(self.winner == self.player_mark)
