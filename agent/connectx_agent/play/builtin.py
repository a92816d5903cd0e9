"""The built-in players behind one signature, for the envs, the arena and the terminal."""

from typing import cast

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import derive_seed, falls_back, is_compiled, roll, words
from connectx_agent.mcts import Search
from connectx_agent.network import weights_for
from connectx_agent.play.clock import ACT_TIMEOUT, OVERAGE
from connectx_agent.play.engine import Engine, search_seeds
from connectx_agent.play.movers import (
    CHANCE_SIDES,
    SALT_SIDES,
    Mover,
    Perfect,
    Searcher,
    Uniform,
    pick_action,
    slips,
)
from connectx_agent.play.negamax import KAGGLE_DEPTH, make_negamax
from connectx_agent.play.options import Options
from connectx_agent.rules import Game, Geometry, action_of
from connectx_agent.solver import Solver, beyond_reach_error, require_solvable

BASELINES = ("random", "tactical", "negamax", "perfect")
_PERFECT_TABLE_BYTES = 32 << 20


def _random_action(game: Game, dice: list[int]) -> int:
    """Draw the same numbers, and so the same move, as `random_move`, but quicker than it is interpreted."""
    legal = game.legal_actions()
    action = legal[0] if len(legal) == 1 else -1
    while action not in legal:
        action = roll(dice, game.columns)
    return action


class BuiltinPlayer:
    """One of the BASELINES, or a preset's options. All chance comes from the caller's dice."""

    def __init__(self, kind: str | Options, depth: int = KAGGLE_DEPTH, mistakes: float = 0.0) -> None:
        self._kind, self._depth = kind, depth
        self.mistakes = round(mistakes * CHANCE_SIDES)
        self.engine = Engine(kind) if isinstance(kind, Options) else None
        self._mover: tuple[object, Mover | None] = None, None

    def require_board(self, geometry: Geometry) -> None:
        if self._kind == "perfect":
            require_solvable(geometry)
        elif (
            self.engine
            and not weights_for(self.engine.options.network, geometry)
            and self.engine.options.iterations == 0
        ):
            raise ConnectXError(f"iterations=0 needs a network, and there is none for {geometry}")

    def make_mover(self, geometry: Geometry) -> Mover | None:
        """Get what plays as `act` does without recycling. A clock, solver or live target has none."""
        if self._kind == "negamax":
            return make_negamax(geometry, self._depth)
        if self._kind == "perfect":
            return Perfect(Solver(geometry, table_bytes=_PERFECT_TABLE_BYTES).proof)
        if isinstance(self._kind, str):
            return Uniform(self._kind == "tactical")
        options = self._kind
        if options.iterations is None or options.early_stop or options.book or options.solver:
            return None
        search = Search(options, geometry)
        mover = Searcher(
            search.evaluator, search.tree, search.settings, options.iterations, options.final == "mean"
        )
        return mover if search.settings.target else None

    def given_seed(self, state: int, stones: list[int]) -> int:
        """Foresee the seed that a search gets when the dice are in `state`."""
        assert self.engine
        dice = [state]
        slips(self.mistakes, dice)
        return search_seeds(self.engine.options, roll(dice, SALT_SIDES), stones)[1]

    def prepare(self, geometry: Geometry) -> None:
        """Compile now, off the clock."""
        if self.engine:
            self.engine.prepare(geometry)
        elif self._kind in ("negamax", "perfect"):
            self._compiled_action(Game(geometry._replace(inarow=1)), [derive_seed()], geometry)

    @falls_back
    def _compiled_action(self, game: Game, dice: list[int], geometry: Geometry) -> int:
        if self._mover[0] != (geometry, is_compiled()):
            self._mover = (geometry, is_compiled()), self.make_mover(geometry)
        state = words(1)
        state[0] = dice[0]
        action = pick_action(cast(Mover, self._mover[1]), game.board(), state)
        if action < 0:
            raise beyond_reach_error()
        dice[0] = int(state[0])
        return action

    def act(
        self, game: Game, dice: list[int], act_timeout: float = ACT_TIMEOUT, overage: float = OVERAGE
    ) -> int:
        if slips(self.mistakes, dice) or self._kind == "random":
            return _random_action(game, dice)
        if self.engine:
            return self.engine.move(game, act_timeout, overage, salt=roll(dice, SALT_SIDES)).action
        if self._kind == "tactical":  # Quick enough without compiling.
            return action_of(game.bitboard(), Uniform(tactical=True).pick(game.bitboard(), dice, 0))
        return self._compiled_action(game, dice, game.geometry)
