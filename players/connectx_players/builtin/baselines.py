"""The simple opponents."""

from typing import Any, Self

from connectx_agent.inputs import whole_number
from connectx_agent.jit import derive_seed
from connectx_agent.play import (
    KAGGLE_DEPTH,
    MAX_DEPTH,
    Mover,
    Perfect,
    Uniform,
    make_negamax,
    slips,
)
from connectx_agent.rules import Game, Geometry, action_of
from connectx_agent.solver import Solver, require_solvable
from connectx_players.builtin.base import Builtin, random_action
from connectx_players.options import require_options
from connectx_players.player import Allowance, Episode
from connectx_players.toolkit import Compiled

BASELINES = ("random", "tactical", "negamax", "perfect")
_PERFECT_TABLE_BYTES = 32 << 20


class Baseline(Builtin, kind="baseline"):
    """`random`, `tactical`, `negamax` or `perfect`."""

    allowance = Allowance(iterations=0)

    def __init__(self, name: str, options: dict[str, Any]) -> None:
        require_options(name, options, ("depth", "mistakes") if name == "negamax" else ("mistakes",))
        super().__init__(name, options)
        self._depth = whole_number("depth", options.get("depth", KAGGLE_DEPTH), 1, MAX_DEPTH)

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        if self._builtin_name == "perfect":
            require_solvable(geometry)
        return self

    def _make_mover(self, geometry: Geometry) -> Mover:
        if self._builtin_name == "negamax":
            return make_negamax(geometry, self._depth)
        if self._builtin_name == "perfect":
            return Perfect(Solver(geometry, table_bytes=_PERFECT_TABLE_BYTES).proof)
        return Uniform(self._builtin_name == "tactical")

    def compiled(self, geometry: Geometry, thread: int) -> Compiled:
        return Compiled(self._mover(geometry, thread), self._mistakes, None)

    def prepare(self, geometry: Geometry) -> None:
        if self._builtin_name in ("negamax", "perfect"):
            self._compiled_action(Game(geometry._replace(inarow=1)), [derive_seed()], geometry)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        if (self._mistakes and slips(self._mistakes, rng)) or self._builtin_name == "random":
            return random_action(game, rng)
        if self._builtin_name == "tactical":  # Quick enough without compiling.
            return action_of(game.bitboard(), Uniform(tactical=True).pick(game.bitboard(), rng, 0))
        return self._compiled_action(game, rng, game.geometry)
