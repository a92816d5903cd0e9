"""Our engine as a player. The presets and a user's model inside the search are both this."""

import os
import pickle
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from connectx_agent.criteria import Criterion, OwnFunction, criterion_in
from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import random_below
from connectx_agent.mcts import own_functions
from connectx_agent.play import (
    OPTIONS,
    SALT_SIDES,
    Engine,
    Options,
    Report,
    TreeNode,
    idle_options,
    ranked_by_search,
)
from connectx_agent.rules import Game, Geometry
from connectx_players.code import function_source
from connectx_players.files import read_text
from connectx_players.options import parse_values
from connectx_players.pickling import pickled
from connectx_players.player import Allowance, Episode
from connectx_players.records import resolve_constants, with_constants
from connectx_players.toolkit import ToolkitPlayer

FILE_OPTIONS = ("network", "lines")  # A player holds their content, so that it goes wherever the player goes.


class ReadOptions(NamedTuple):
    """Options with their values parsed, the files that they name, and notes on what was found there."""

    options: dict[str, Any]
    files: list[Path]
    notes: tuple[str, ...] = ()


def _path_of(value: object) -> Path | None:
    return Path(os.path.expanduser(value)) if isinstance(value, str | os.PathLike) else None


def read_search_options(given: Mapping[str, object], others: Collection[str]) -> ReadOptions:
    """Parse options, and read a criterion's file.

    An option that is neither the engine's nor one of the `others` sets a constant in that file.
    """
    files = [path for name in FILE_OPTIONS if (path := _path_of(given.get(name)))]
    path = _path_of(given.get("criterion"))
    if path is None or path.suffix != ".py":
        return ReadOptions(parse_values(given), files)
    values = {name: value for name, value in given.items() if name not in OPTIONS and name not in others}
    options = parse_values({name: value for name, value in given.items() if name not in values})
    source = read_text(path)
    constants = resolve_constants(values, {path.name: source}, [path.name], path, OPTIONS)
    criterion, note = criterion_in(with_constants(source, constants, path.name), path)
    return ReadOptions(options | {"criterion": criterion}, [*files, path], (note,) if note else ())


def saved_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return options as plain data. A criterion of the user's becomes its pickled functions."""
    criterion = options.get("criterion")
    if not isinstance(criterion, Criterion):
        return options
    functions = [getattr(each, "function", each) for each in (criterion.exploration, criterion.bonus)]
    return options | {"criterion": pickled(functions)}


def restored_options(saved: dict[str, Any]) -> dict[str, Any]:
    """Undo `saved_options`."""
    if not isinstance(saved.get("criterion"), bytes):
        return saved
    return saved | {"criterion": Criterion(*pickle.loads(saved["criterion"]))}


class SearchingPlayer(ToolkitPlayer):
    """A player whose moves come from an `Engine`. `report` is that of its last move."""

    report: Report | None = None
    option_files: tuple[Path, ...] = ()
    _last_engine: Engine | None = None

    def _use(self, options: Options) -> None:
        self.search_options = options
        self.threads = options.threads
        self.allowance = Allowance(options.iterations, options.seconds)

    def _with_prepared_criterion(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return the given options with the criterion as it is now, for all later copies of this player."""
        return options | {"criterion": self.search_options.criterion} if "criterion" in options else options

    def made_from(self, read: ReadOptions, named: Collection[str], has_model: bool = False) -> Self:
        """Take over what was read for this player, and refuse a `named` option that can have no effect."""
        idle = idle_options(self.search_options, has_model)
        refused = [name for name in named if name in idle]
        if refused:
            reasons = "; ".join(dict.fromkeys(idle[name] for name in refused))
            raise ConnectXError(f"{' and '.join(refused)} can have no effect on this player: {reasons}")
        self.option_files = tuple(read.files)
        self.notes = (*self.notes, *read.notes)
        return self

    def _named_alike(self, other: Self) -> Self:
        other.option_files = self.option_files
        return super()._named_alike(other)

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

    def files(self) -> list[Path]:
        return list(self.option_files)

    def _comparable(self, values: dict[str, Any]) -> dict[str, Any]:
        """Write a criterion of the user's as what it does, so that the options can be saved and compared."""
        if not isinstance(values.get("criterion"), Criterion):
            return values
        return values | {"criterion": [each and each.identity for each in own_functions(self.search_options)]}

    def _agent_source(self, evaluate: str = "None", **as_code: str) -> str:
        """Write the statement that makes this player in a submission. Some options may be given `as_code`."""
        values = {name: ascii(value) for name, value in self.search_options.by_name().items()} | as_code
        if self._own_functions():
            sources = [each and function_source(each.function) for each in own_functions(self.search_options)]
            values["criterion"] = f"criterion_from({', '.join(map(ascii, sources))})"
        listed = "".join(f"    {name}={text},\n" for name, text in values.items())
        return f"agent = submitted_agent(\n    {evaluate},\n{listed})\n"

    def _own_functions(self) -> tuple[OwnFunction, ...]:
        return tuple(filter(None, own_functions(self.search_options)))
