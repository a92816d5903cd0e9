"""The presets of our engine, as players."""

from dataclasses import replace
from typing import Any, Self

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import random_below
from connectx_agent.kaggle import engine_options_of, make_agent
from connectx_agent.mcts import Search, must_measure, require_evaluator
from connectx_agent.network import decode_network
from connectx_agent.play import (
    SALT_SIDES,
    Engine,
    Options,
    Searcher,
    make_options,
    search_seed,
    slips,
)
from connectx_agent.rules import Game, Geometry
from connectx_agent.traps import decode_lines
from connectx_players.builtin.base import Builtin, random_action
from connectx_players.code import FunctionPlayer, fingerprint
from connectx_players.functions import FILE_OPTIONS, comparable, functions_in, written_options
from connectx_players.player import Allowance, Episode
from connectx_players.searching import SearchingPlayer, agent_statement
from connectx_players.toolkit import BOOK_DATA, NETWORK_DATA, Compiled, Identity, Original, Program

_FIXED_PRESETS = ("paper", "search")  # These keep their seeded moves from release to release.


class Preset(Builtin, SearchingPlayer, kind="preset"):
    """`paper`, `search`, `learned` or `tournament`."""

    engine_options: Options

    def __init__(self, name: str, options: dict[str, Any]) -> None:
        engines = {option: value for option, value in options.items() if option != "mistakes"}
        self.engine_options = make_options(name, **engines)
        self._use(self.engine_options)
        contents = {
            option: getattr(self.engine_options, option) for option in FILE_OPTIONS if option in options
        }
        super().__init__(name, self._with_prepared_functions(options) | contents)
        self.changes_with_releases = name not in _FIXED_PRESETS
        self._engine = Engine(self.engine_options)
        if isinstance(self.engine_options.network, bytes):
            self.board = decode_network(self.engine_options.network).geometry
        if isinstance(self.engine_options.lines, bytes):
            self.board = decode_lines(self.engine_options.lines).geometry

    def __copy__(self) -> Self:
        return self._with_options(self._options)  # With a tree of its own.

    def _engine_for(self, geometry: Geometry) -> Engine:
        return self._engine

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        if self._options.keys() & Allowance._fields:
            defaults = {name: value for name, value in defaults.items() if name not in Allowance._fields}
        player = self._with_options(defaults | self._options)
        require_evaluator(player.engine_options, geometry)
        if self.engine_options.lines and self.board != geometry:
            raise ConnectXError(f"the lines are for {self.board}, not for {geometry}")
        return player

    def prepare(self, geometry: Geometry) -> None:
        self._engine.prepare(geometry)

    def _make_mover(self, geometry: Geometry) -> Search | None:
        """Return the search that plays as `choose` does without recycling, unless a move needs Python."""
        options = self.engine_options
        is_advised = options.early_stop or options.book or options.solver
        needs_python = is_advised or must_measure(options) or options.threads > 1
        if options.iterations is None or needs_python:
            return None
        return Search(options, geometry)

    def compiled(self, geometry: Geometry, thread: int) -> Compiled | None:
        search: Search | None = self._mover(geometry, thread)
        if search is None:
            return None
        mover = Searcher(search.evaluator, search.tree, search.settings, search.options.iterations or 0)
        seed_for = None if search.evaluator.gives_priors() else self._seed_for
        return Compiled(mover, self._mistakes, seed_for, search.require_no_fault)

    def _seed_for(self, state: int, stones: list[int]) -> int:
        """Foresee the seed that the rollouts get in `choose`."""
        rng = [state]
        slips(self._mistakes, rng)
        return search_seed(self.engine_options, random_below(rng, SALT_SIDES), stones)

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int]:
        self.report = None
        if slips(self._mistakes, rng):
            return [random_action(game, rng)]
        return super().ranking(game, rng, episode)

    def identity(self) -> Identity:
        """Return the options in which it differs from `paper`, and a hash if it holds files or code."""
        defaults = Options().by_name()
        options = replace(self.engine_options, network=None, lines=None).by_name()
        changed = comparable({name: value for name, value in options.items() if value != defaults[name]})
        if "mistakes" in self._options:
            changed["mistakes"] = self._options["mistakes"]
        contents = [getattr(self.engine_options, name) for name in FILE_OPTIONS]
        needs_a_hash = any(contents) or functions_in(options)
        return Identity(changed, fingerprint((changed, *contents)) if needs_a_hash else None)

    def _original(self) -> Original | None:
        """Return the installed engine, if it repeats its moves: with a seed, iterations and one thread."""
        options = self.engine_options
        if options.seed is None or options.iterations is None or options.threads > 1:
            return None
        function = FunctionPlayer(make_agent("paper", **options.by_name()))
        return Original(function, "the installed engine", hosted=False, reloads=False)

    def program(self) -> Program:
        if self._mistakes:
            raise ConnectXError("mistakes are for opponents, and cannot be built")
        options = self.engine_options
        files: dict[str, bytes | None] = {}
        if options.book:
            files |= dict.fromkeys(BOOK_DATA)
        if options.book or options.solver or isinstance(options.network, str):
            files[NETWORK_DATA] = None  # The solver orders moves by it.
        code, functions = written_options(options.by_name())
        for name in FILE_OPTIONS:
            if isinstance(getattr(options, name), bytes):
                files[f"own_{name}"] = getattr(options, name)
                code[name] = f"pkgutil.get_data(connectx_agent.__name__, 'own_{name}')"
        source = agent_statement("submitted_agent(", code)
        return Program(None, source, files, original=self._original(), functions=functions)


class EngineFunction(FunctionPlayer, kind="engine function"):
    """A function from `make_agent`. It plays as any function does, and is known and built as its preset."""

    changes_with_releases = True

    def _preset(self) -> Preset:
        options = engine_options_of(self.live) or Options()
        return Preset("paper", options.by_name())

    def identity(self) -> Identity:
        digest = fingerprint(tuple(self._preset().identity()))
        return Identity(digest, digest)

    def program(self) -> Program:
        return self._preset().program()
