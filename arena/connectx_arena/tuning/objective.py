"""What a tuning measures: the player with a setting, in games against opponents or on scored positions."""

import math
from collections.abc import Sequence
from functools import partial
from time import perf_counter

from connectx_agent.inputs import ConnectXError
from connectx_arena.matches import Fixture
from connectx_arena.positions import ScoredPosition
from connectx_arena.tuning.budget import MOST_MATCH_GAMES
from connectx_arena.tuning.ranges import Setting
from connectx_arena.tuning.trials import Job, Trial, by_games, by_grade
from connectx_arena.tuning.variants import Variants
from connectx_players.making import PlayerLike
from connectx_players.records import PlayerChangedError
from connectx_players.toolkit import ToolkitPlayer

_SEARCH_OPENINGS = MOST_MATCH_GAMES // 2  # It goes round these, since rarer ones take long to find.
_SHARE_FOR_OPENINGS = 0.3  # Of a trial's patience. On a large board, each takes several searches.


class Objective:
    """Makes the job that measures a setting.

    Attributes:
        rivals: The players that the user named to measure against.
        opponents: Those that a setting plays in turn: the rivals, or else the original.
        positions: If there are any, a setting is graded on them and plays no games.
        trial_conditions: Those of a trial, which may have less overage than the final match.
        game_patience: The seconds after which a trial's game is given up.
        is_strict: Whether one forfeit fails a setting.
        pairs_dealt: How many pairs of games the trials have had. Each gets the next opening.
    """

    def __init__(self, variants: Variants, against: Sequence[PlayerLike]) -> None:
        self.variants = variants
        self.rivals = list(map(variants.opponent, against))
        self.opponents = self.rivals or [variants.original]
        self.openings = variants.conditions.make_openings()
        self.positions: list[ScoredPosition] = []
        self.trial_conditions = variants.conditions
        self.game_patience = math.inf
        self.is_strict = True
        self.pairs_dealt = 0

    def job(self, setting: Setting, count: int, patience: float = math.inf) -> Job:
        """Return the job for so many games or positions, within `patience` seconds."""
        try:
            player = self.variants.player_with(setting)
        except PlayerChangedError:
            raise
        except ConnectXError as error:
            return partial(Trial, setting, failure=str(error))
        if self.positions:
            chosen = dict(enumerate(self.positions[:count]))
            return partial(by_grade, setting, player, self.trial_conditions, chosen, patience, self.is_strict)
        fixtures = self._next_pair(player)
        end = perf_counter() + _SHARE_FOR_OPENINGS * patience
        while len(fixtures) < count and perf_counter() < end:
            fixtures += self._next_pair(player)
        return partial(by_games, setting, fixtures, patience, self.game_patience, self.is_strict)

    def _next_pair(self, player: ToolkitPlayer) -> list[Fixture]:
        """Deal two games. They take an even opening, since the odd ones are kept for the final match."""
        number = self.pairs_dealt
        self.pairs_dealt += 1
        players = player, self.opponents[number % len(self.opponents)]
        opening = self.openings.for_pair(2 * (number % _SEARCH_OPENINGS))
        return [
            Fixture((0, 1), 2 * number + game, players, self.trial_conditions, opening) for game in (0, 1)
        ]
