"""What the built-in players share: random mistakes, and a compiled mover for each thread."""

import threading
from typing import Any, Self

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import falls_back, is_compiled, random_below, words
from connectx_agent.play import CHANCE_SIDES, PRESETS, pick_action
from connectx_agent.rules import Game, Geometry
from connectx_agent.solver import beyond_reach_error
from connectx_players.functions import restored_options, saved_options
from connectx_players.options import chance_of_mistakes
from connectx_players.searching import ReadFromFiles
from connectx_players.toolkit import Identity, Program


def random_action(game: Game, rng: list[int]) -> int:
    """Draw the same numbers, and so the same move, as `random_move`, but quicker than it is interpreted."""
    legal = game.legal_actions()
    action = legal[0] if len(legal) == 1 else -1
    while action not in legal:
        action = random_below(rng, game.columns)
    return action


class Builtin(ReadFromFiles):
    """One of our own players, by its name. With the option `mistakes`, that share of its moves is random."""

    runs_users_code = False

    def __init__(self, name: str, options: dict[str, Any]) -> None:
        self.name = name
        self._builtin_name = name  # The user may give it another `name`.
        self._options = options
        self._mistakes = round(chance_of_mistakes(options.get("mistakes", 0)) * CHANCE_SIDES)
        self._per_thread = threading.local()  # A mover has state, and copies of an env share their player.

    def saved(self) -> dict[str, Any]:
        return {"name": self._builtin_name, "options": saved_options(self._options)}

    @classmethod
    def restored(cls, **saved: Any) -> Self:
        return cls(saved["name"], restored_options(saved["options"]))

    def _with_options(self, options: dict[str, Any]) -> Self:
        """Return a new player of this kind, which remembers no game."""
        return self._named_alike(type(self)(self._builtin_name, options))

    def _make_mover(self, geometry: Geometry) -> object:
        raise NotImplementedError

    def _mover(self, geometry: Geometry, thread: int) -> Any:
        """Return what `_make_mover` makes, once for each thread."""
        movers = vars(self._per_thread)
        key: Any = geometry, thread, is_compiled()
        if key not in movers:
            movers[key] = self._make_mover(geometry)
        return movers[key]

    @falls_back
    def _compiled_action(self, game: Game, rng: list[int], geometry: Geometry) -> int:
        """Ask its mover for an action."""
        state = words(1)
        state[0] = rng[0]
        action = pick_action(self._mover(geometry, 0), game.board(), state)
        if action < 0:
            raise beyond_reach_error()
        rng[0] = int(state[0])
        return action

    def identity(self) -> Identity:
        options = ",".join(f"{name}={value}" for name, value in sorted(self._options.items()))
        return Identity(f"{self._builtin_name}:{options}".removesuffix(":"))

    def program(self) -> Program:
        raise ConnectXError(
            f"of the built-in players only {', '.join(PRESETS)} and alphabeta can be built, not {self.name}"
        )
