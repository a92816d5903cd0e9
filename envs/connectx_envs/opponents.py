"""The env's opponent: any player name or Kaggle-style function."""

import io
import operator
import pickle
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from typing import Any, cast

import cloudpickle

from connectx_agent.jit import Array
from connectx_agent.kaggle import (
    AgentFile,
    AgentSurroundings,
    FileEpisode,
    call_agent,
    configure,
    describe_fault,
    kaggle_action,
    observe,
)
from connectx_agent.play import BuiltinPlayer, Mover
from connectx_agent.players import PlayerLike, Preset, SavedModel, make_builtin, player_name
from connectx_agent.rules import Game, Geometry
from connectx_envs.models import is_model, load_policy, parse_any_player
from connectx_envs.policy import TrainedPolicy


class OpponentError(RuntimeError):
    """The opponent raised an exception or played an illegal move."""


class Episode:
    """What an opponent remembers of one game. Only an agent file has anything: its globals."""

    def __init__(self) -> None:
        self._running: FileEpisode | None = None
        self._copied: bytes | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Copy the agent with its globals. Where that cannot be done, the file is executed anew."""
        copied = self._copied
        if self._running:
            with suppress(Exception), self._running.surroundings.entered():
                copied = cloudpickle.dumps(self._running.function)
        return {"_running": None, "_copied": copied, "_python": sys.implementation.cache_tag}

    def __setstate__(self, state: dict[str, Any]) -> None:
        same_bytecode = state["_python"] == sys.implementation.cache_tag
        self._running, self._copied = None, state["_copied"] if same_bytecode else None

    def ask(self, surroundings: AgentSurroundings, game: Game) -> int | str:
        if self._running is None:
            self._running = FileEpisode(surroundings)
            if self._copied:
                with suppress(Exception), surroundings.entered():
                    self._running.load()  # For the modules that the copy names.
                    self._running.function = pickle.loads(self._copied)
        printed, complained = io.StringIO(), io.StringIO()  # The kind of stream that Kaggle gives it.
        try:
            with redirect_stdout(printed), redirect_stderr(complained):
                return kaggle_action(self._running(observe(game), configure(game.geometry)))
        finally:
            sys.stdout.write(printed.getvalue())
            sys.stderr.write(complained.getvalue())


class Opponent:
    def __init__(self, player: PlayerLike, geometry: Geometry) -> None:
        self.spec = parse_any_player(player, geometry)
        self.player = cast(PlayerLike, self.spec) if is_model(player) else player
        self._prepare()
        if self.builtin:
            self.builtin.require_board(geometry)

    def _prepare(self) -> None:
        self.builtin: BuiltinPlayer | None = None
        self._surroundings = AgentSurroundings(self.spec) if isinstance(self.spec, AgentFile) else None
        self._movers: dict[int, Mover | None] = {}
        if isinstance(self.spec, str | Preset):
            # With no tree between moves, copies of an env and the games of a batch all play alike.
            options = self.spec.options(recycle=False) if isinstance(self.spec, Preset) else None
            self.builtin = make_builtin(self.spec, options)

    def mover(self, geometry: Geometry, thread: int) -> Mover | None:
        """Get the compiled form of a built-in opponent, if it has one. Each thread has its own."""
        if thread not in self._movers:
            self._movers[thread] = self.builtin.make_mover(geometry) if self.builtin else None
        return self._movers[thread]

    @property
    def function(self) -> Any:
        return load_policy(self.spec) if isinstance(self.spec, SavedModel) else self.spec

    def replies_at_once(self, grids: Array, geometry: Geometry) -> Array | None:
        """Ask a policy about many boards in one call, if it can take them so."""
        policy = self.function
        if not isinstance(policy, TrainedPolicy) or not policy.takes_batches:
            return None
        try:
            return policy.actions(grids, geometry)
        except Exception as error:
            raise OpponentError(
                f"the opponent {player_name(self.player)} failed: {describe_fault(error)}"
            ) from error

    def __deepcopy__(self, memo: Any) -> "Opponent":
        return self

    def __getstate__(self) -> bytes:
        """Use cloudpickle, which takes lambdas too. A file's source is kept."""
        return bytes(cloudpickle.dumps({"player": self.player, "spec": self.spec}))

    def __setstate__(self, state: bytes) -> None:
        saved = cloudpickle.loads(state)
        self.player, self.spec = saved["player"], saved["spec"]
        self._prepare()

    def _ask(self, game: Game, episode: Episode) -> int | str:
        if self._surroundings:
            return episode.ask(self._surroundings, game)
        answer = call_agent(self.function, observe(game), configure(game.geometry))
        with suppress(TypeError):  # A function is not on its way to Kaggle, so NumPy's integers will do.
            return repr(answer) if isinstance(answer, bool) else operator.index(answer)
        return repr(answer)

    def reply(self, game: Game, dice: list[int], episode: Episode) -> int:
        if self.builtin:
            return self.builtin.act(game, dice)
        name = player_name(self.player)
        try:
            action = self._ask(game, episode)
        except (Exception, SystemExit) as error:
            raise OpponentError(f"the opponent {name} failed: {describe_fault(error)}") from error
        if isinstance(action, int) and game.is_legal(action):
            return action
        raise OpponentError(
            f"the opponent {name} played the illegal move {action}; legal: {game.legal_actions()}"
        )
