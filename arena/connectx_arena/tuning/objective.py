"""What a tuning measures: the player with a setting, in games against opponents or on scored positions."""

import math
from collections.abc import Sequence
from functools import partial

from connectx_agent.inputs import ConnectXError
from connectx_arena.matches import Conditions, Fixture
from connectx_arena.positions import ScoredPosition
from connectx_arena.tuning.ranges import Setting, spelled
from connectx_arena.tuning.trials import Job, Trial, by_games, by_grade
from connectx_players.making import PlayerLike, split_name
from connectx_players.records import FileCheck, PlayerChangedError
from connectx_players.toolkit import ToolkitPlayer

_ALL_SETTINGS = "a setting"  # With one name they share their hosts, which take long to start.


class Objective:
    """Makes the job that measures a setting.

    Attributes:
        original: The player without a setting, but with the `options` that stay as they are.
        opponents: Those that a setting plays in turn, by default the original.
        positions: If there are any, a setting is graded on them and plays no games.
        conditions: Those of the final match.
        trial_conditions: Those of a trial, which may have less overage.
        is_strict: Whether one forfeit fails a setting.
    """

    def __init__(
        self, player: PlayerLike, options: Setting, conditions: Conditions, against: Sequence[PlayerLike]
    ) -> None:
        self._player = player
        self._options = options
        self.conditions = self.trial_conditions = conditions
        self.original = conditions.make_player(player, **options)
        self.original.identity()  # So that all its files are known.
        self._files = FileCheck.of_files(self.original.files())
        self.opponents = list(map(conditions.make_player, against)) or [self.original]
        self.openings = conditions.make_openings()
        self.positions: list[ScoredPosition] = []
        self.is_strict = True

    def name_of(self, setting: Setting) -> str:
        """Write the player with a setting as the other commands take it."""
        if not isinstance(self._player, str):
            return f"{self.original.name}:{spelled(setting)}"
        source, given = split_name(self._player)
        given.pop("name", None)
        return f"{source}:{spelled(given | self._options | setting)}"

    def player_with(self, setting: Setting, name: str = _ALL_SETTINGS) -> ToolkitPlayer:
        """Make the player with a setting, from files that must be as they were for the original."""
        try:
            return self.conditions.make_player(self._player, **self._options | setting | {"name": name})
        finally:
            self._files.require_all_unchanged()

    def pair(self, players: Sequence[ToolkitPlayer], number: int, is_final: bool = False) -> list[Fixture]:
        """Return the two games of a pair. The final match has its own seeds, and every second opening."""
        conditions = self.conditions if is_final else self.trial_conditions
        opening = self.openings.for_pair(2 * number + is_final)
        pairing = (0, 2) if is_final else (0, 1)  # It goes into the seeds.
        return [Fixture(pairing, 2 * number + game, players, conditions, opening) for game in (0, 1)]

    def job(self, setting: Setting, first: int, count: int, patience: float = math.inf) -> Job:
        """Return the job for so many games or positions, from the `first` on, within `patience` seconds."""
        try:
            player = self.player_with(setting)
        except PlayerChangedError:
            raise
        except ConnectXError as error:
            return partial(Trial, setting, failure=str(error))
        if self.positions:
            numbers = range(first, first + count)
            chosen = {number: self.positions[number % len(self.positions)] for number in numbers}
            return partial(by_grade, setting, player, self.trial_conditions, chosen, patience, self.is_strict)
        fixtures = []
        for number in range(first // 2, (first + count) // 2):
            fixtures += self.pair([player, self.opponents[number % len(self.opponents)]], number)
        return partial(by_games, setting, fixtures, patience, self.is_strict)
