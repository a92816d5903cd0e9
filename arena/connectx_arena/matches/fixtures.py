"""One game of a match: the fixture that says how to play it, and its record afterwards.

A *pairing* is two players, given by their places in the list of all. Its games are numbered from 0. Games 2n
and 2n + 1 are a *pair*: they share an opening, and the first-named player moves first in the even one.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from connectx_arena.aliases import Counts
from connectx_arena.matches.conditions import Conditions
from connectx_players.toolkit import ToolkitPlayer

Pairing: TypeAlias = tuple[int, int]


class Fixture(NamedTuple):
    """A game to play."""

    pairing: Pairing
    number: int
    players: Sequence[ToolkitPlayer]  # In the pairing's order.
    conditions: Conditions
    opening: Sequence[int] = ()


class Forfeit(NamedTuple):
    mark: int
    cause: str  # "error", "timeout", "exit" or "invalid".
    detail: str


class GameRecord(NamedTuple):
    """A game that was played. Its properties are for the pairing's first-named player."""

    pairing: Pairing
    number: int
    opening: int  # How many of the actions neither player chose.
    actions: list[int]
    seconds: list[float]  # For each action after the opening.
    winner: int  # A mark, or 0 for a draw.
    forfeit: Forfeit | None
    stderr: list[str]  # By seat, the start of what a player printed there.
    guard: list[Counts] | None = None  # By seat, the moves by what a guard did.

    @property
    def player_mark(self) -> int:
        return 1 + self.number % 2

    @property
    def player_seconds(self) -> list[float]:
        return self.seconds[(self.number - self.opening) % 2 :: 2]

    @property
    def player_forfeit(self) -> Forfeit | None:
        return None if self.winner == self.player_mark else self.forfeit

    @property
    def score(self) -> float:
        return float(self.winner == self.player_mark) if self.winner else 0.5

    @property
    def key(self) -> tuple[int, ...]:
        """What two games of a pairing share if one repeats the other."""
        return self.player_mark, *self.actions

    def turned_round(self) -> "GameRecord":
        """Return the same game with the other player named first."""
        return self._replace(pairing=self.pairing[::-1], number=self.number ^ 1)
