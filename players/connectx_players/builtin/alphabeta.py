"""The player `alphabeta`: the kind of engine that Kaggle's ladder has."""

from time import perf_counter
from typing import Any, NamedTuple, Self

from connectx_agent import alphabeta
from connectx_agent.inputs import ConnectXError, positive_number, whole_number
from connectx_agent.jit import StepBudget, TimeBudget, derive_seed
from connectx_agent.play import AlphaBeta, slips
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_agent.solver import Solver
from connectx_players.builtin.base import Builtin, random_action
from connectx_players.options import require_options
from connectx_players.player import Allowance, Episode
from connectx_players.toolkit import Compiled

_BUDGETS = ("depth", "nodes", "seconds")
_DEFAULT_NODES = 1_000_000
_BOOKS_TABLE_BYTES = 16 << 20


class Searched(NamedTuple):
    """What `alphabeta` did for its last move."""

    action: int
    depth: int
    nodes: int
    seconds: float


class AlphaBetaPlayer(Builtin, kind="alphabeta"):
    """Iterative deepening, to a `depth` or within some `nodes` or `seconds`."""

    report: Searched | None = None

    def __init__(self, name: str, options: dict[str, Any]) -> None:
        require_options(name, options, (*_BUDGETS, "style", "book", "mistakes"))
        super().__init__(name, options)
        budgets = [budget for budget in _BUDGETS if budget in options]
        if len(budgets) > 1:
            raise ConnectXError(f"give alphabeta one budget, not both {budgets[0]} and {budgets[1]}")
        nodes = options.get("nodes", alphabeta.MAX_NODES if budgets else _DEFAULT_NODES)
        self._nodes = whole_number("nodes", nodes, 1, alphabeta.MAX_NODES)
        self._depth = whole_number("depth", options.get("depth", alphabeta.MAX_DEPTH), 1, alphabeta.MAX_DEPTH)
        self._seconds = positive_number("seconds", options["seconds"]) if "seconds" in options else None
        self._style = whole_number("style", options.get("style", 0), 0)
        self._book = whole_number("book, in plies,", options.get("book", 0), 0, STANDARD.cells)
        self.allowance = Allowance(seconds=self._seconds) if self._seconds else Allowance(iterations=0)

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        if not geometry.words:
            raise ConnectXError(f"alphabeta needs (rows + 1) * columns <= 128, which {geometry} exceeds")
        if self._book and geometry != STANDARD:
            raise ConnectXError(f"the book of alphabeta is for {STANDARD}, not for {geometry}")
        if not defaults.get("seconds") or self._options.keys() & _BUDGETS:
            return self
        return self._with_options(self._options | {"seconds": defaults["seconds"]})

    def _make_mover(self, geometry: Geometry) -> AlphaBeta:
        self.fitted(geometry)
        search = alphabeta.make_deepening(geometry, min(self._nodes, 4**self._depth))
        proof = Solver(geometry, book=self._book > 0, table_bytes=_BOOKS_TABLE_BYTES).proof
        style = alphabeta.make_style(self._style)
        return AlphaBeta(search, style, self._depth, 0, self._book, derive_seed(self._style), proof)

    def compiled(self, geometry: Geometry, thread: int) -> Compiled | None:
        if self._seconds:  # Compiled code reads no clock.
            return None
        return Compiled(self._mover(geometry, thread)._replace(nodes=self._nodes), self._mistakes, None)

    def prepare(self, geometry: Geometry) -> None:
        self._search(Game(geometry), StepBudget(1))

    def _search(self, game: Game, budget: StepBudget | TimeBudget) -> Any:
        """Search a position, and return the record of how far that got.

        The mover only looks into its book and begins. The rest goes in slices, so that Ctrl-C works.
        """
        self._compiled_action(game, [1], game.geometry)
        search = self._mover(game.geometry, 0).search
        alphabeta.deepen(search, game.board(), budget)
        return search.progress[0]

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        if slips(self._mistakes, rng):
            return random_action(game, rng)
        start = perf_counter()
        budget = TimeBudget(self._seconds) if self._seconds else StepBudget(self._nodes)
        done = self._search(game, budget)
        self.report = Searched(int(done.action), int(done.depth), int(done.nodes), perf_counter() - start)
        return self.report.action
