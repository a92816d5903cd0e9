"""Our engine as a Player. The presets and a user's model inside the search are both this."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.criteria import Criterion, criterion_in
from connectx_agent.inputs import read_bytes
from connectx_agent.jit import random_below
from connectx_agent.mcts import own_functions
from connectx_agent.play import OPTIONS, SALT_SIDES, Engine, Options, Report, TreeNode, ranked_by_search
from connectx_agent.rules import Game, Geometry
from connectx_players.code import checked_constants, decode_source, function_as_file, with_constants
from connectx_players.player import Allowance, Episode, Player


class GivenOptions(NamedTuple):
    options: dict[str, Any]
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()


def with_criterion_read(options: dict[str, Any], others: Any = ()) -> GivenOptions:
    """Read a criterion's file. Options that are neither the engine's nor `others` set its constants."""
    given = options.get("criterion")
    if not isinstance(given, os.PathLike) and not (isinstance(given, str) and given.endswith(".py")):
        return GivenOptions(options)
    path = Path(os.path.expanduser(given))  # noqa: PTH111
    source = decode_source(read_bytes(path), path)[0]
    values = {name: value for name, value in options.items() if name not in OPTIONS and name not in others}
    criterion, note = criterion_in(
        with_constants(source, checked_constants(values, [source], path, OPTIONS)), path
    )
    kept = {name: value for name, value in options.items() if name not in values}
    return GivenOptions(kept | {"criterion": criterion}, (path,), (note,) if note else ())


class SearchingPlayer(Player):
    report: Report | None = None  # Of its last move.
    _last_engine: Engine

    def _use(self, options: Options) -> None:
        self.search_options, self.threads = options, options.threads
        self.allowance = Allowance(options.iterations, options.seconds)

    def _engine_for(self, geometry: Geometry) -> Engine:
        raise NotImplementedError

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int]:
        salt = None if episode.is_called else random_below(rng, SALT_SIDES)
        self._last_engine = engine = self._engine_for(game.geometry)
        self.report = report = engine.move(game, episode.act_timeout, episode.overage, salt)
        return ranked_by_search(report)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        return self.ranking(game, rng, episode)[0]

    def remarks(self) -> dict[str, Any]:
        return {"search": self.report} if self.report else {}

    def tree(self, depth: int = 2, min_visits: int = 1) -> TreeNode:
        """Get the root of the last move's tree, with `depth` levels of the nodes that have `min_visits`."""
        return getattr(self, "_last_engine", Engine(self.search_options)).tree(depth, min_visits)

    def _changed_options(self, values: dict[str, Any]) -> dict[str, Any]:
        """Write a criterion of the user's as what it does, so that the options can be saved and compared."""
        if not isinstance(values.get("criterion"), Criterion):
            return values
        return values | {"criterion": [each and each.identity for each in own_functions(self.search_options)]}

    def _submitted(self, evaluate: str = "None", **written: str) -> str:
        """Write the call that makes this player in a submission.

        `written` has some options as code already.
        """
        values = {name: ascii(value) for name, value in self.search_options.by_name().items()} | written
        if any(functions := own_functions(self.search_options)):
            sources = (each and function_as_file(each.function).source for each in functions)
            values["criterion"] = f"criterion_from({', '.join(map(ascii, sources))})"
        listed = "".join(f"    {name}={text},\n" for name, text in values.items())
        return f"submitted_agent(\n    {evaluate},\n{listed})"

    def _own_functions(self) -> tuple[Any, ...]:
        return tuple(filter(None, own_functions(self.search_options)))
