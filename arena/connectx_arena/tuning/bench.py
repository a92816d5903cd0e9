"""The player that is tuned, and what its settings are measured against."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_arena.grading import Assignment
from connectx_arena.matches import Conditions, Fixture
from connectx_arena.positions import Question
from connectx_arena.tuning.ranges import Setting, spelled
from connectx_arena.tuning.trials import Job, Trial, by_games, by_grade
from connectx_players.making import player_on, split_name
from connectx_players.records import FileCheck, PlayerChangedError
from connectx_players.toolkit import ToolkitPlayer

_ALL_SETTINGS = "a setting"  # With one name they share their hosts, which take long to start.


class Bench:
    """With `questions` it grades, and otherwise it plays the `opponents` in turn."""

    def __init__(
        self,
        player: Any,
        options: Setting,
        rules: Conditions,
        opponents: Sequence[Any],
        questions: list[Question],
    ) -> None:
        self._player, self._options, self.rules, self.questions = player, options, rules, questions
        self.original = rules.fit(player_on(rules.geometry, player, **options))
        self.original.identity()  # So that all its files are known.
        self._unchanged = FileCheck.of_files(self.original.files())
        self.opponents = [rules.fit(player_on(rules.geometry, each)) for each in opponents] or [self.original]
        self.openings = rules.make_openings()
        self.trial_rules, self.is_strict = rules, True

    def name_of(self, setting: Setting) -> str:
        """Write the player as the other commands take it."""
        if not isinstance(self._player, str):
            return f"{self.original.name}:{spelled(setting)}"
        source, given = split_name(self._player)
        given.pop("name", None)
        return f"{source}:{spelled(given | self._options | setting)}"

    def player_with(self, setting: Setting, name: str = _ALL_SETTINGS) -> ToolkitPlayer:
        """Make the player with a setting, from files that must be as they were for the original."""
        try:
            options = self._options | setting | {"name": name}
            return self.rules.fit(player_on(self.rules.geometry, self._player, **options))
        finally:
            self._unchanged.require_all_unchanged()

    def fixtures(
        self, player: ToolkitPlayer, opponents: Sequence[ToolkitPlayer], pairs: range, is_final: bool
    ) -> Iterator[Fixture]:
        """The final match has every second opening to itself."""
        rules = self.rules if is_final else self.trial_rules
        for pair in pairs:
            opponent, opening = (
                opponents[pair % len(opponents)],
                self.openings.for_pair(2 * pair + is_final).actions,
            )
            for seat, seated in enumerate(((player, opponent), (opponent, player))):
                yield Fixture((0, 1 + is_final), 2 * pair + seat, seated, rules, opening)

    def job(self, setting: Setting, first: int, count: int, patience: float = math.inf) -> Job:
        """Measure on so many games or positions, from the `first` on."""
        try:
            player = self.player_with(setting)
        except PlayerChangedError:
            raise
        except ConnectXError as error:
            return Job(setting, partial(Trial, setting, failure=str(error)))
        if self.questions:
            chosen = [self.questions[index % len(self.questions)] for index in range(first, first + count)]
            return Job(
                setting,
                partial(
                    by_grade, Assignment(player, self.trial_rules, first, chosen), patience, self.is_strict
                ),
            )
        pairs = range(first // 2, first // 2 + max(1, count // 2))
        fixtures = list(self.fixtures(player, self.opponents, pairs, is_final=False))
        return Job(setting, partial(by_games, fixtures, patience, self.is_strict))

    def limit_overage(self, seconds: float) -> None:
        self.trial_rules = replace(self.rules, overage=min(self.rules.overage, seconds))
