"""The env's opponent: any player name or Kaggle-style function."""

import operator
from typing import Any

import cloudpickle

from connectx_agent.kaggle import AgentFile, AgentFunction, call_agent, configure, load_agent, observe
from connectx_agent.play import BuiltinPlayer
from connectx_agent.players import PlayerLike, Preset, parse_player, player_name
from connectx_agent.rules import Game


class OpponentError(RuntimeError):
    """The opponent raised an exception or played an illegal move."""


class Opponent:
    def __init__(self, player: PlayerLike) -> None:
        self.player = player
        self.spec = parse_player(player)
        self._builtin: BuiltinPlayer | None = None
        self._function: AgentFunction | None = self.spec if callable(self.spec) else None
        if isinstance(self.spec, Preset):
            # With no tree between moves, copies of an env and the games of a batch all play alike.
            self._builtin = BuiltinPlayer(self.spec.options(recycle=False))
        elif isinstance(self.spec, str):
            self._builtin = BuiltinPlayer(self.spec)

    def __deepcopy__(self, memo: Any) -> "Opponent":
        return self

    def __getstate__(self) -> bytes:
        """Use cloudpickle, which takes lambdas too. A file's source is kept, and executed anew."""
        loaded = isinstance(self.spec, AgentFile)
        return bytes(cloudpickle.dumps(vars(self) | ({"_function": None} if loaded else {})))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))

    def reply(self, game: Game, dice: list[int]) -> int:
        if self._builtin:
            return self._builtin.act(game, dice)
        name = player_name(self.player)
        try:
            if self._function is None:
                assert isinstance(self.spec, AgentFile)
                self._function = load_agent(self.spec)
            answer = call_agent(self._function, observe(game), configure(game.geometry))
        except (Exception, SystemExit) as error:
            raise OpponentError(f"the opponent {name} failed: {type(error).__name__}: {error}") from error
        try:
            if not isinstance(answer, bool) and game.is_legal(action := operator.index(answer)):
                return action
        except TypeError:
            pass
        raise OpponentError(
            f"the opponent {name} played the illegal move {answer!r}; legal: {game.legal_actions()}"
        )


class HasOpponent:
    """The swappable opponent of both envs."""

    _next_opponent: Opponent | None

    def __getstate__(self) -> dict[str, Any]:
        """Gymnasium's spec holds the arguments of `make`, which may include a lambda."""
        return vars(self) | {"spec": cloudpickle.dumps(getattr(self, "spec", None))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, spec=cloudpickle.loads(state["spec"]))

    @property
    def opponent(self) -> PlayerLike | None:
        return self._next_opponent.player if self._next_opponent else None

    @opponent.setter
    def opponent(self, player: PlayerLike | None) -> None:
        self.set_opponent(player)

    def set_opponent(self, player: PlayerLike | None) -> None:
        """Choose the opponent of the games that start from now on. None is self-play."""
        self._next_opponent = None if player is None else Opponent(player)
