"""The presets of our engine, as players."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, cast

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import random_below
from connectx_agent.kaggle import make_agent
from connectx_agent.mcts import Search, must_measure, require_evaluator
from connectx_agent.network import decode_network, is_network, read_network
from connectx_agent.play import (
    SALT_SIDES,
    Engine,
    Mover,
    Options,
    Searcher,
    checked_option,
    make_options,
    search_seed,
    slips,
)
from connectx_agent.rules import Game, Geometry
from connectx_agent.traps import decode_lines
from connectx_players.builtin.base import Builtin, random_action
from connectx_players.code import FunctionPlayer, fingerprint
from connectx_players.player import (
    BOOK_DATA,
    NETWORK_DATA,
    Allowance,
    Compiled,
    Episode,
    Identity,
    Original,
    PlayerFile,
    Program,
)
from connectx_players.searching import SearchingPlayer, with_criterion_read

# A preset that grows stronger stays the same player, so that its saved matches resume. They hold these.
_FIRST_TUNING = {"c_puct": 0.8, "c_growth": 0.0, "temperature": 1.0, "final": "visits"}
_RETUNED = {"learned": _FIRST_TUNING, "tournament": {**_FIRST_TUNING, "traps": 0.5}}
_FILE_OPTIONS = (
    "network",
    "lines",
)  # A player holds their content, so that it goes wherever the player goes.
_MAIN = """import pkgutil

import connectx_agent
from connectx_agent.kaggle import criterion_from, submitted_agent

agent = {agent}
"""


class Preset(Builtin, SearchingPlayer):
    engine_options: Options

    def __init__(self, kind: str, options: dict[str, Any]) -> None:
        options, files, self.notes = with_criterion_read(options, ["mistakes"])
        given = {name: options[name] for name in (*_FILE_OPTIONS, "criterion") if name in options}
        paths = [options[name] for name in _FILE_OPTIONS if isinstance(options.get(name), str | os.PathLike)]
        self.files = (*files, *(Path(os.path.expanduser(path)) for path in paths))  # noqa: PTH111
        options = options | {name: checked_option(name, value) for name, value in given.items()}
        super().__init__(kind, options)
        self.engine_options = make_options(
            kind, **{name: options[name] for name in options if name != "mistakes"}
        )
        self._use(self.engine_options)
        self.changes_with_releases, self._engine = kind in _RETUNED, Engine(self.engine_options)

    def _engine_for(self, geometry: Geometry) -> Engine:
        return self._engine

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        if self._options.keys() & Allowance._fields:
            defaults = {name: value for name, value in defaults.items() if name not in Allowance._fields}
        player = type(self)(self._kind, defaults | self._options)
        player.name, player.files, player.notes = self.name, self.files, self.notes
        require_evaluator(player.engine_options, geometry)
        if (
            isinstance(lines := self.engine_options.lines, bytes)
            and (board := decode_lines(lines).geometry) != geometry
        ):
            raise ConnectXError(f"the lines are for {board}, not for {geometry}")
        return player

    def prepare(self, geometry: Geometry) -> None:
        self._engine.prepare(geometry)

    def _make_mover(self, geometry: Geometry) -> Mover | None:
        """Get what plays as `choose` does without recycling, unless a move needs Python."""
        options = self.engine_options
        is_advised = options.early_stop or options.book or options.solver
        if (
            options.iterations is None
            or is_advised
            or must_measure(options)
            or options.threads > 1
            or self._own_functions()
        ):
            return None
        search = Search(options, geometry)
        return Searcher(search.evaluator, search.tree, search.settings, options.iterations)

    def compiled(self, geometry: Geometry, thread: int) -> Compiled | None:
        mover: Searcher | None = self._mover(geometry, thread)
        return mover and Compiled(
            mover, self._mistakes, None if mover.evaluator.gives_priors() else self._seed_for
        )

    def _seed_for(self, state: int, stones: list[int]) -> int:
        """Foresee the seed that the rollouts get in `choose`."""
        slips(self._mistakes, rng := [state])
        return search_seed(self.engine_options, random_below(rng, SALT_SIDES), stones)

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int]:
        self.report = None
        if slips(self._mistakes, rng):
            return [random_action(game, rng)]
        return super().ranking(game, rng, episode)

    def identity(self, ignored: Path) -> Identity:
        defaults, options = (
            Options().by_name(),
            replace(self.engine_options, network=None, lines=None).by_name(),
        )
        retuned = _RETUNED.get(self._kind, {})
        options |= {name: value for name, value in retuned.items() if name not in self._options}
        named = retuned.keys() & self._options.keys()
        changed = {name: value for name, value in options.items() if value != defaults[name] or name in named}
        changed |= {name: value for name, value in self._options.items() if name == "mistakes"}
        changed = self._changed_options(changed)
        files = [content for name in _FILE_OPTIONS if (content := getattr(self.engine_options, name))]
        is_users = files or self._own_functions()
        return Identity(changed, fingerprint((changed, *files), ignored) if is_users else None)

    def _original(self) -> Original | None:
        """Only with a seed, a number of iterations and one thread does it repeat its moves."""
        options = self.engine_options
        if options.seed is None or options.iterations is None or options.threads > 1:
            return None
        function = FunctionPlayer(make_agent("paper", **options.by_name()))
        return Original(function, "the installed engine", hosted=False, reloads=False)

    def program(self) -> Program:
        if self._mistakes:
            raise ConnectXError("mistakes are for opponents, and cannot be built")
        options, board = self.engine_options, None
        values: dict[str, str] = {}
        files: dict[str, bytes | None] = dict.fromkeys(BOOK_DATA if options.book else ())
        if options.book or options.solver or isinstance(options.network, str):
            files[NETWORK_DATA] = None  # The solver orders moves by it.
        for name in _FILE_OPTIONS:
            if isinstance(content := getattr(options, name), bytes):
                files[f"own_{name}"] = content
                board = (decode_lines(content) if name == "lines" else decode_network(content)).geometry
                values[name] = f"pkgutil.get_data(connectx_agent.__name__, 'own_{name}')"
        source = _MAIN.format(agent=self._submitted(**values))
        return Program(
            source, engine_files=files, board=board, original=self._original(), criteria=self._own_functions()
        )


class EngineFunction(FunctionPlayer):
    """A function from `make_agent`. It plays as any function does, and is built as its preset."""

    changes_with_releases = True  # Its code is ours.

    def program(self) -> Program:
        return Preset("paper", cast(Any, self.function).engine_options.by_name()).program()


def read_network_player(given: PlayerFile) -> Preset | None:
    path, data, options, _ = given
    return Preset("learned", options | {"network": read_network(path)}) if is_network(data) else None
