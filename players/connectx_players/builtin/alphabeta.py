"""The player `alphabeta`: the kind of engine that Kaggle's ladder has, or a user's evaluation inside it."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

from connectx_agent.alphabeta import MAX_DEPTH, MAX_NODES
from connectx_agent.functions import EVALUATION, own_function, require_no_fault, trial_values
from connectx_agent.inputs import ConnectXError, positive_number, whole_number
from connectx_agent.kaggle import submitted_alphabeta
from connectx_agent.play import AlphaBetaEngine, AlphaBetaOptions, Searched, slips
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_players.builtin.base import Builtin, random_action
from connectx_players.code import FunctionPlayer
from connectx_players.functions import written_options
from connectx_players.options import require_options
from connectx_players.player import Allowance, Episode
from connectx_players.searching import agent_statement
from connectx_players.toolkit import Compiled, Original, Program

_BUDGETS = ("depth", "nodes", "seconds")
ALPHABETA_OPTIONS = (*_BUDGETS, "evaluation", "style", "book", "mistakes")
_DEFAULT_NODES = 1_000_000


def _checked(options: dict[str, Any]) -> AlphaBetaOptions:
    """Check the options. Without a budget, a user's evaluation goes by Kaggle's clock."""
    budgets = [budget for budget in _BUDGETS if budget in options]
    if len(budgets) > 1:
        raise ConnectXError(f"give alphabeta one budget, not both {budgets[0]} and {budgets[1]}")
    evaluation = options.get("evaluation")
    if evaluation is not None and "style" in options:
        raise ConnectXError("style can have no effect on this player: your evaluation judges its positions")
    on_clock = options.get("seconds") == "clock" or (evaluation is not None and not budgets)
    nodes = options.get("nodes", MAX_NODES if budgets or on_clock else _DEFAULT_NODES)
    has_seconds = "seconds" in options and not on_clock
    return AlphaBetaOptions(
        depth=whole_number("depth", options.get("depth", MAX_DEPTH), 1, MAX_DEPTH),
        nodes=whole_number("nodes", nodes, 1, MAX_NODES),
        seconds=positive_number("seconds", options["seconds"]) if has_seconds else None,
        on_clock=on_clock,
        style=whole_number("style", options.get("style", 0), 0),
        book=whole_number("book, in plies,", options.get("book", 0), 0, STANDARD.cells),
        evaluation=None if evaluation is None else own_function("evaluation", evaluation, EVALUATION),
    )


class AlphaBetaPlayer(Builtin, kind="alphabeta"):
    """Iterative deepening, to a `depth`, within some `nodes` or `seconds`, or by Kaggle's clock."""

    report: Searched | None = None

    def __init__(self, name: str, options: dict[str, Any]) -> None:
        require_options(name, options, ALPHABETA_OPTIONS)
        checked = _checked(options)
        super().__init__(
            name, options | {"evaluation": checked.evaluation} if checked.evaluation else options
        )
        self._engine = AlphaBetaEngine(checked)
        self.allowance = Allowance(seconds=checked.seconds) if checked.is_timed else Allowance(iterations=0)

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        options = self._engine.options
        if not geometry.words:
            raise ConnectXError(f"alphabeta needs (rows + 1) * columns <= 128, which {geometry} exceeds")
        if options.book and geometry != STANDARD:
            raise ConnectXError(f"the book of alphabeta is for {STANDARD}, not for {geometry}")
        if options.evaluation:
            trial_values(options.evaluation, geometry)
        if self._options.keys() & _BUDGETS:
            return self
        if defaults.get("seconds"):
            return self._with_options(self._options | {"seconds": defaults["seconds"]})
        if defaults.get("iterations") and options.on_clock:  # Such a match is not to depend on the machine.
            return self._with_options(self._options | {"nodes": _DEFAULT_NODES})
        return self

    def compiled(self, geometry: Geometry, thread: int) -> Compiled | None:
        options = self.fitted(geometry)._engine.options
        if options.is_timed:  # Compiled code reads no clock.
            return None
        mover = self._engine.mover(geometry, thread)
        check = partial(require_no_fault, options.evaluation, mover.search.own, geometry)
        return Compiled(mover._replace(nodes=options.nodes), self._mistakes, None, check)

    def prepare(self, geometry: Geometry) -> None:
        self.fitted(geometry)
        self._engine.mover(geometry)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        if slips(self._mistakes, rng):
            return random_action(game, rng)
        if episode.is_called:
            self.fitted(game.geometry)
        self.report = self._engine.move(game, episode.act_timeout, episode.overage)
        return self.report.action

    def program(self) -> Program:
        """Return a file that keeps to Kaggle's clock, whatever its budget."""
        options = self._engine.options
        if self._mistakes or options.book:
            raise ConnectXError("mistakes and book are for opponents, and cannot be built; see guard=solver")
        limits = vars(replace(options, on_clock=True))
        code, functions = written_options(limits)
        original = None
        if not options.is_timed:
            function = FunctionPlayer(submitted_alphabeta(**limits))
            original = Original(function, "the installed engine", hosted=False, reloads=False)
        source = agent_statement("submitted_alphabeta(", code)
        return Program(None, source, {}, original=original, functions=functions)
