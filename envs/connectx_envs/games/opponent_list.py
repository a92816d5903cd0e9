"""The option `opponent`: nobody, one player, or a list with weights from which each game draws."""

import itertools
from collections.abc import Mapping
from typing import Any

import cloudpickle

from connectx_agent.inputs import ConnectXError, non_negative_number, whole_number
from connectx_agent.play import CHANCE_SIDES
from connectx_agent.rules import STANDARD
from connectx_envs.games.openings import UNLISTED
from connectx_players.making import opponent_in, player_on
from connectx_players.models import is_model
from connectx_players.toolkit import ToolkitPlayer
from connectx_players.views import View

_MAX_OPPONENTS = 1_000


class OpponentList:
    """`opponents` has None for self-play. The thresholds are those of `draw_opponent`."""

    def __init__(self, given: Any, opponents: list[ToolkitPlayer | None], thresholds: list[int]) -> None:
        self.given, self.opponents, self.thresholds = given, opponents, thresholds
        self.is_list = thresholds != [UNLISTED]
        self.names = [each.name if each else "self-play" for each in opponents]

    def __deepcopy__(self, memo: Any) -> "OpponentList":
        return self

    def __getstate__(self) -> bytes:
        """Use cloudpickle, which takes lambdas too."""
        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))
        # Up to release 0.5, a user's subclass of Player was not wrapped.
        self.opponents = [each and player_on(STANDARD, each) for each in self.opponents]


def make_opponent_list(given: Any, view: View) -> OpponentList:
    """A list is a dict of weights, or has players and pairs of a player and its weight."""

    def opponent(player: Any) -> tuple[Any, ToolkitPlayer | None]:
        """Get it as the env shows it, and as it plays. A model's trainer, for one, would not pickle."""
        if player is None:
            return None, None
        # With no tree between moves, copies of an env and the games of a batch all play alike.
        fitted = opponent_in(view, player).fitted(view.geometry, recycle=False)
        return fitted if is_model(player) else player, fitted

    if type(given) not in (list, tuple) and not isinstance(given, Mapping):
        shown, fitted = opponent(given)
        return OpponentList(shown, [fitted], [UNLISTED])
    entries = given.items() if isinstance(given, Mapping) else given
    pairs = [entry if type(entry) in (list, tuple) and len(entry) == 2 else (entry, 1) for entry in entries]
    whole_number("the number of opponents", len(pairs), 1, _MAX_OPPONENTS)
    totals = list(
        itertools.accumulate(non_negative_number("an opponent's weight", weight) for _, weight in pairs)
    )
    if not totals[-1]:
        raise ConnectXError("the opponents' weights must not all be 0")
    players, opponents = zip(*(opponent(player) for player, _ in pairs), strict=True)
    weighted = [(player, weight) for player, (_, weight) in zip(players, pairs, strict=True)]
    return OpponentList(
        weighted, list(opponents), [round(CHANCE_SIDES * total / totals[-1]) for total in totals]
    )
