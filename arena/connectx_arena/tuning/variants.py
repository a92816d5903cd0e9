"""The player that is tuned, and the same player with each setting."""

from collections.abc import Mapping

from connectx_agent.inputs import ConnectXError
from connectx_arena.matches import PRESET_ITERATIONS, Conditions
from connectx_arena.tuning.ranges import Ranges, Setting, extreme_settings, spelled
from connectx_players.making import PlayerLike, split_name
from connectx_players.records import FileCheck
from connectx_players.toolkit import ToolkitPlayer

_ALL_SETTINGS = "a setting"  # With one name they share their hosts, which take long to start.
_EVALUATIONS_DEPTH = 4  # A game then takes about a millisecond.
_BUDGETS = {"depth", "nodes", "seconds", "iterations"}


class Variants:
    """Makes a player with any setting. It first refuses ranges that the player cannot take or never reads.

    Attributes:
        conditions: The given ones, with a budget for presets that would go by Kaggle's clock.
        original: The player without a setting, but with the `options` that stay as they are.
        notes: A sentence on each budget that was chosen here.
    """

    def __init__(
        self, player: PlayerLike, options: Mapping[str, object] | None, conditions: Conditions, ranges: Ranges
    ) -> None:
        self._player = player
        self._options = dict(options or {})
        self.conditions = conditions.with_a_budget()
        self._has_no_budget = self.conditions != conditions
        self.notes: tuple[str, ...] = ()
        self.original = self._made(player, self._options)
        self._files = FileCheck.of_files(self.original.files())
        if self._has_no_budget and self.original.allowance.iterations == PRESET_ITERATIONS:
            self.notes += (
                f"It had {PRESET_ITERATIONS:,} iterations a move; --iterations or --seconds changes that.",
            )
        extremes = list(extreme_settings(ranges))
        for setting in extremes:
            self.player_with(setting)
        for name, each in ranges.items():
            self._require_effect(name, each.extremes, extremes[0])

    def _made(self, player: PlayerLike, options: Setting) -> ToolkitPlayer:
        """Make a player. A user's evaluation without a budget would be too slow, so it gets a depth."""
        source, named = split_name(player) if isinstance(player, str) else (None, {})
        names = {*named, *options}
        if self._has_no_budget and source == "alphabeta" and "evaluation" in names and not names & _BUDGETS:
            options = options | {"depth": _EVALUATIONS_DEPTH}
            self.notes = (
                f"Your evaluation played at depth {_EVALUATIONS_DEPTH}; give it a depth to change that.",
            )
        return self.conditions.make_player(player, **options)

    def _require_effect(self, name: str, values: tuple[object, ...], others: Setting) -> None:
        """Refuse a name whose values all give the same player. What a user's agent reads cannot be known."""
        if len(values) == 1 or self.original.runs_users_code:
            return
        identities = (self.player_with(others | {name: value}).identity() for value in values)
        first = next(identities)
        if all(identity == first for identity in identities):
            raise ConnectXError(
                f"{name} can have no effect on this player: nothing that it plays by reads it"
            )

    def watch_all_files(self) -> None:
        """Also watch the files that only its play shows. With a slow agent that takes some seconds."""
        self.original.identity()
        self._files.require_all_unchanged()
        self._files = FileCheck.of_files(self.original.files())

    def opponent(self, player: PlayerLike) -> ToolkitPlayer:
        """Make another player, with the budget that this one gets."""
        return self._made(player, {})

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
            return self._made(self._player, self._options | setting | {"name": name})
        finally:
            self._files.require_all_unchanged()
