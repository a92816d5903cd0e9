"""Our engine as a player. The presets and a user's model inside the search are both this."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import random_below
from connectx_agent.play import (
    SALT_SIDES,
    Engine,
    Options,
    Report,
    TreeNode,
    idle_options,
    ranked_by_search,
)
from connectx_agent.rules import Game, Geometry
from connectx_players.functions import ReadOptions, functions_in
from connectx_players.player import Allowance, Episode
from connectx_players.toolkit import ToolkitPlayer


def agent_statement(call: str, options: Mapping[str, str]) -> str:
    """Write the statement that makes a submission's agent, from the start of a call and its keywords."""
    listed = "".join(f"    {name}={code},\n" for name, code in options.items())
    return f"agent = {call}\n{listed})\n"


class ReadFromFiles(ToolkitPlayer):
    """A player whose options may name files."""

    option_files: tuple[Path, ...] = ()

    def made_from(self, read: ReadOptions) -> Self:
        """Take over what was read for this player."""
        self.option_files = tuple(read.files)
        self.notes = (*self.notes, *read.notes)
        return self

    def _named_alike(self, other: Self) -> Self:
        other.option_files = self.option_files
        return super()._named_alike(other)

    def files(self) -> list[Path]:
        return list(self.option_files)


class SearchingPlayer(ReadFromFiles):
    """A player whose moves come from an `Engine`. `report` is that of its last move."""

    report: Report | None = None
    _last_engine: Engine | None = None

    def _use(self, options: Options) -> None:
        self.search_options = options
        self.threads = options.threads
        self.allowance = Allowance(options.iterations, options.seconds)

    def _with_prepared_functions(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return the given options with the user's functions as they are now, for all its copies."""
        checked = self.search_options.by_name()
        return options | {name: value for name, value in checked.items() if functions_in({name: value})}

    def require_effect(self, named: Collection[str], has_model: bool = False) -> None:
        """Refuse a `named` option that can have no effect."""
        idle = idle_options(self.search_options, has_model)
        refused = [name for name in named if name in idle]
        if refused:
            reasons = "; ".join(dict.fromkeys(idle[name] for name in refused))
            raise ConnectXError(f"{' and '.join(refused)} can have no effect on this player: {reasons}")

    def _engine_for(self, geometry: Geometry) -> Engine:
        raise NotImplementedError

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int]:
        salt = None if episode.is_called else random_below(rng, SALT_SIDES)
        self._last_engine = self._engine_for(game.geometry)
        self.report = self._last_engine.move(game, episode.act_timeout, episode.overage, salt)
        return ranked_by_search(self.report)

    def remarks(self) -> dict[str, Any]:
        return {"search": self.report} if self.report else {}

    def tree(self, depth: int = 2, min_visits: int = 1) -> TreeNode:
        """Return the root of the last move's tree, with `depth` levels of nodes that have `min_visits`."""
        engine = self._last_engine or Engine(self.search_options)
        return engine.tree(depth, min_visits)
