"""The built-in players behind one signature, for the envs, the arena and the terminal."""

from connectx_agent.jit import derive_seed, roll
from connectx_agent.play.clock import ACT_TIMEOUT, OVERAGE
from connectx_agent.play.engine import Engine
from connectx_agent.play.negamax import negamax_action
from connectx_agent.play.options import Options
from connectx_agent.rules import Game, Geometry


def _random_action(game: Game, dice: list[int]) -> int:
    """Draw the same numbers, and so the same move, as `rules.random_move`."""
    legal = game.legal_actions()
    action = legal[0] if len(legal) == 1 else -1
    while action not in legal:
        action = roll(dice, game.columns)
    return action


class BuiltinPlayer:
    """`random`, `negamax` or a preset. All chance comes from the caller's dice."""

    def __init__(self, kind: str | Options) -> None:
        self._kind = kind
        self.engine = Engine(kind) if isinstance(kind, Options) else None

    def prepare(self, geometry: Geometry) -> None:
        """Compile now, off the clock."""
        if self.engine:
            self.engine.prepare(geometry)
        elif self._kind == "negamax":
            negamax_action(Game(geometry._replace(inarow=1)), [derive_seed()])

    def act(
        self, game: Game, dice: list[int], act_timeout: float = ACT_TIMEOUT, overage: float = OVERAGE
    ) -> int:
        if self.engine:
            return self.engine.move(game, act_timeout, overage, salt=roll(dice, 1 << 31)).action
        return negamax_action(game, dice) if self._kind == "negamax" else _random_action(game, dice)
