"""The built-in players: the simple opponents, and the presets of our engine."""

import os
import threading
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self, cast

from connectx_agent.inputs import ConnectXError, non_negative_number, whole_number
from connectx_agent.jit import derive_seed, falls_back, is_compiled, random_below, words
from connectx_agent.kaggle import make_agent
from connectx_agent.mcts import Search, require_evaluator
from connectx_agent.network import SHIPPED_FILE, decode_network, is_network, read_network
from connectx_agent.play import (
    CHANCE_SIDES,
    KAGGLE_DEPTH,
    MAX_DEPTH,
    PRESETS,
    SALT_SIDES,
    Engine,
    Mover,
    Options,
    Perfect,
    Report,
    Searcher,
    Uniform,
    checked_option,
    make_negamax,
    make_options,
    pick_action,
    ranked_by_search,
    search_seed,
    slips,
)
from connectx_agent.rules import Game, Geometry, action_of
from connectx_agent.solver import BOOK_FILE, Solver, beyond_reach_error, require_solvable
from connectx_agent.traps import PREPARED_FILE
from connectx_players.code import FunctionPlayer, fingerprint
from connectx_players.options import require_options
from connectx_players.player import (
    Allowance,
    Compiled,
    Episode,
    Identity,
    Original,
    Player,
    PlayerFile,
    Program,
)

BASELINES = ("random", "tactical", "negamax", "perfect")
_PERFECT_TABLE_BYTES = 32 << 20
# A preset that grows stronger stays the same player, so that its saved matches resume. They hold these.
_FIRST_TUNING = {"c_puct": 0.8, "c_growth": 0.0, "temperature": 1.0, "final": "visits"}
_RETUNED = {"learned": _FIRST_TUNING, "tournament": {**_FIRST_TUNING, "traps": 0.5}}
_OWN_NETWORK = "own.cxnet"
_MAIN = """import pkgutil

from connectx_agent import network
from connectx_agent.kaggle import submitted_agent

agent = submitted_agent(
{options})
"""


def _random_action(game: Game, rng: list[int]) -> int:
    """Draw the same numbers, and so the same move, as `random_move`, but quicker than it is interpreted."""
    legal = game.legal_actions()
    action = legal[0] if len(legal) == 1 else -1
    while action not in legal:
        action = random_below(rng, game.columns)
    return action


class _Builtin(Player):
    """With the option `mistakes`, that share of its moves is random."""

    runs_users_code = False

    def __init__(self, kind: str, options: dict[str, Any]) -> None:
        self.name = self._kind = kind
        self._options = options
        if (chance := non_negative_number("mistakes", options.get("mistakes", 0))) > 1:
            raise ConnectXError(f"mistakes is a chance and must be at most 1, not {options['mistakes']}")
        self._mistakes = round(chance * CHANCE_SIDES)
        self._per_thread = threading.local()  # A mover has state, and copies of an env share their player.

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._kind, self._options), {"name": self.name}

    def _make_mover(self, geometry: Geometry) -> Mover | None:
        raise NotImplementedError

    def _mover(self, geometry: Geometry, thread: int) -> Any:
        """Get what `_make_mover` makes, once for each thread."""
        key = (geometry, thread, is_compiled())
        try:
            return self._per_thread.movers[key]
        except (AttributeError, KeyError):
            movers = vars(self._per_thread).setdefault("movers", {})
        return movers.setdefault(key, self._make_mover(geometry))


class Baseline(_Builtin):
    allowance = Allowance(iterations=0)

    def __init__(self, kind: str, options: dict[str, Any]) -> None:
        require_options(kind, options, ("depth", "mistakes") if kind == "negamax" else ("mistakes",))
        super().__init__(kind, options)
        self._depth = whole_number("depth", options.get("depth", KAGGLE_DEPTH), 1, MAX_DEPTH)

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        if self._kind == "perfect":
            require_solvable(geometry)
        return self

    def _make_mover(self, geometry: Geometry) -> Mover:
        if self._kind == "negamax":
            return make_negamax(geometry, self._depth)
        if self._kind == "perfect":
            return Perfect(Solver(geometry, table_bytes=_PERFECT_TABLE_BYTES).proof)
        return Uniform(self._kind == "tactical")

    def compiled(self, geometry: Geometry, thread: int) -> Compiled:
        return Compiled(self._mover(geometry, thread), self._mistakes, None)

    def prepare(self, geometry: Geometry) -> None:
        if self._kind in ("negamax", "perfect"):
            self._compiled_action(Game(geometry._replace(inarow=1)), [derive_seed()], geometry)

    @falls_back
    def _compiled_action(self, game: Game, rng: list[int], geometry: Geometry) -> int:
        state = words(1)
        state[0] = rng[0]
        action = pick_action(self._mover(geometry, 0), game.board(), state)
        if action < 0:
            raise beyond_reach_error()
        rng[0] = int(state[0])
        return action

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        if (self._mistakes and slips(self._mistakes, rng)) or self._kind == "random":
            return _random_action(game, rng)
        if self._kind == "tactical":  # Quick enough without compiling.
            return action_of(game.bitboard(), Uniform(tactical=True).pick(game.bitboard(), rng, 0))
        return self._compiled_action(game, rng, game.geometry)

    def identity(self, ignored: Path) -> Identity:
        options = ",".join(f"{name}={value}" for name, value in sorted(self._options.items()))
        return Identity(f"{self._kind}:{options}".removesuffix(":"))

    def program(self) -> Program:
        raise ConnectXError(
            f"of the built-in players only a preset can be built ({', '.join(PRESETS)}), not {self.name}"
        )


class Preset(_Builtin):
    engine_options: Options
    report: Report | None = None  # Of its last move.

    def __init__(self, kind: str, options: dict[str, Any]) -> None:
        if isinstance(options.get("network"), str | os.PathLike):
            self.files = (Path(os.path.expanduser(options["network"])),)  # noqa: PTH111
        if "network" in options:  # Read now, so that the weights go wherever the player goes.
            options = options | {"network": checked_option("network", options["network"])}
        super().__init__(kind, options)
        self.engine_options = make_options(
            kind, **{name: options[name] for name in options if name != "mistakes"}
        )
        self.allowance = Allowance(self.engine_options.iterations, self.engine_options.seconds)
        self._engine = Engine(self.engine_options)

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        if self._options.keys() & Allowance._fields:
            defaults = {name: value for name, value in defaults.items() if name not in Allowance._fields}
        player = type(self)(self._kind, defaults | self._options)
        player.name, player.files = self.name, self.files
        require_evaluator(player.engine_options, geometry)
        return player

    def prepare(self, geometry: Geometry) -> None:
        self._engine.prepare(geometry)

    def _make_mover(self, geometry: Geometry) -> Mover | None:
        """Get what plays as `choose` does without recycling. A clock, solver or live target has none."""
        options = self.engine_options
        if options.iterations is None or options.early_stop or options.book or options.solver:
            return None
        search = Search(options, geometry)
        mover = Searcher(search.evaluator, search.tree, search.settings, options.iterations)
        return mover if search.settings.target else None

    def compiled(self, geometry: Geometry, thread: int) -> Compiled | None:
        mover: Searcher | None = self._mover(geometry, thread)
        return mover and Compiled(
            mover, self._mistakes, None if mover.evaluator.gives_priors() else self._seed_for
        )

    def _seed_for(self, state: int, stones: list[int]) -> int:
        """Foresee the seed that the rollouts get in `choose`."""
        slips(self._mistakes, rng := [state])
        return search_seed(self.engine_options, random_below(rng, SALT_SIDES), stones)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        if slips(self._mistakes, rng):
            return _random_action(game, rng)
        # Called as a Kaggle agent, a seed alone decides its moves, as it does those of its submission.
        salt = None if self._called and self._called[1] is episode else random_below(rng, SALT_SIDES)
        self.report = report = self._engine.move(game, episode.act_timeout, episode.overage, salt)
        return report.action

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int]:
        action = self.choose(game, rng, episode)
        return [action, *(ranked_by_search(self.report) if self.report else ())]

    def identity(self, ignored: Path) -> Identity:
        defaults, options = asdict(Options()), asdict(replace(self.engine_options, network=None))
        retuned = _RETUNED.get(self._kind, {})
        options |= {name: value for name, value in retuned.items() if name not in self._options}
        named = retuned.keys() & self._options.keys()
        changed = {name: value for name, value in options.items() if value != defaults[name] or name in named}
        changed |= {name: value for name, value in self._options.items() if name == "mistakes"}
        network = self.engine_options.network
        return Identity(changed, fingerprint((changed, network), ignored) if network else None)

    def _original(self) -> Original | None:
        """Only with a seed and a number of iterations does it repeat its moves."""
        options = self.engine_options
        if options.seed is None or options.iterations is None:
            return None
        function = FunctionPlayer(make_agent("paper", **asdict(options)))
        return Original(function, "the installed engine", hosted=False, reloads=False)

    def program(self) -> Program:
        if self._mistakes:
            raise ConnectXError("mistakes are for opponents, and cannot be built")
        options, board = self.engine_options, None
        values = {name: ascii(value) for name, value in asdict(options).items()}
        files: dict[str, bytes | None] = {}
        if options.book:
            files |= {f"solver/{BOOK_FILE}": None, f"traps/{PREPARED_FILE}": None}
        if (
            options.book or options.solver or isinstance(options.network, str)
        ):  # The solver orders moves by it.
            files[f"network/{SHIPPED_FILE}"] = None
        if isinstance(options.network, bytes):
            files[f"network/{_OWN_NETWORK}"], board = (
                options.network,
                decode_network(options.network).geometry,
            )
            values["network"] = f"pkgutil.get_data(network.__name__, {_OWN_NETWORK!r})"
        listed = "".join(f"    {name}={text},\n" for name, text in values.items())
        return Program(
            _MAIN.format(options=listed), engine_files=files, board=board, original=self._original()
        )


class EngineFunction(FunctionPlayer):
    """A function from `make_agent`. It plays as any function does, and is built as its preset."""

    def program(self) -> Program:
        return Preset("paper", asdict(cast(Any, self.function).engine_options)).program()


def read_network_player(given: PlayerFile) -> Preset | None:
    path, data, options, _ = given
    return Preset("learned", options | {"network": read_network(path)}) if is_network(data) else None
