"""The option `opponent`: nobody, one player, or a list with weights from which each game draws."""

import itertools
from collections.abc import Mapping
from typing import Any

import cloudpickle

from connectx_agent.inputs import ConnectXError, non_negative_number, whole_number
from connectx_agent.play import CHANCE_SIDES
from connectx_agent.players import player_name
from connectx_agent.rules import Geometry
from connectx_envs.configuration import Setup
from connectx_envs.openings import UNLISTED
from connectx_envs.opponents import Opponent

_MAX_OPPONENTS = 1_000


class Roster:
    def __init__(self, given: Any, opponents: list[Opponent | None], thresholds: list[int]) -> None:
        self.given, self.opponents, self.thresholds = given, opponents, thresholds
        self.is_list = thresholds != [UNLISTED]
        self.names = [player_name(each.player) if each else "self-play" for each in opponents]

    def __deepcopy__(self, memo: Any) -> "Roster":
        return self

    def __getstate__(self) -> bytes:
        """Use cloudpickle, which takes lambdas too."""
        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))


def roster_of_one(opponent: Opponent | None) -> Roster:
    return Roster(opponent and opponent.player, [opponent], [UNLISTED])


def make_roster(given: Any, geometry: Geometry) -> Roster:
    """A list is a dict of weights, or has players and pairs of a player and its weight."""

    def opponent(player: Any) -> Opponent | None:
        return None if player is None else Opponent(player, geometry)

    if type(given) not in (list, tuple) and not isinstance(given, Mapping):
        return roster_of_one(opponent(given))
    entries = given.items() if isinstance(given, Mapping) else given
    pairs = [entry if type(entry) in (list, tuple) and len(entry) == 2 else (entry, 1) for entry in entries]
    whole_number("the number of opponents", len(pairs), 1, _MAX_OPPONENTS)
    totals = list(
        itertools.accumulate(non_negative_number("an opponent's weight", weight) for _, weight in pairs)
    )
    if not totals[-1]:
        raise ConnectXError("the opponents' weights must not all be 0")
    opponents = [opponent(player) for player, _ in pairs]
    shown = [(each and each.player, weight) for each, (_, weight) in zip(opponents, pairs, strict=True)]
    return Roster(shown, opponents, [round(CHANCE_SIDES * total / totals[-1]) for total in totals])


class HasOpponent:
    """The swappable opponent of both envs, and their pickling."""

    _setup: Setup
    _roster: Roster

    def __getstate__(self) -> dict[str, Any]:
        """Gymnasium's spec holds the arguments of `make`, which may include a lambda."""
        return vars(self) | {"spec": cloudpickle.dumps(getattr(self, "spec", None))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, spec=cloudpickle.loads(state["spec"]))
        if "_roster" not in state:
            self._upgrade_from_first_release()

    def _upgrade_from_first_release(self) -> None:
        self._roster = roster_of_one(vars(self).pop("_next_opponent"))

    @property
    def opponent(self) -> Any:
        return self._roster.given

    @opponent.setter
    def opponent(self, player: Any) -> None:
        self.set_opponent(player)

    def set_opponent(self, player: Any) -> None:
        """Choose the opponent, or a list of them, for the games that start from now on. None is self-play."""
        self._roster = make_roster(player, self._setup.geometry)
