"""Players that are objects of the user's running program: a function, or a subclass of Player."""

import copy
import pickle
import time
from contextlib import nullcontext
from typing import Any, Self

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import AgentFunction
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_players.code.calling import ask_function
from connectx_players.code.file_player import FilePlayer
from connectx_players.code.fingerprints import hashed_record
from connectx_players.code.function_source import record_of_function
from connectx_players.code.trial_games import with_observed_files
from connectx_players.files import is_dedicated_process
from connectx_players.hosting import kept
from connectx_players.pickling import pickled_with_modules
from connectx_players.player import Episode, Player
from connectx_players.records import FileCheck
from connectx_players.toolkit import Identity, Original, Program, ToolkitPlayer


def _file_check(since: int) -> FileCheck:
    return FileCheck((), since, {})


class _LivePlayer(ToolkitPlayer):
    """In the user's process it is their own object, and changes as they change it. A host plays a copy.

    There, a file that it reads must be older than the run, which began when it was `fitted`.
    """

    def __init__(self, live: Any, since: int = 0, board: Geometry = STANDARD) -> None:
        self.live = live
        self._since = since or time.time_ns()
        self._trial_board = board

    def saved(self) -> dict[str, Any]:
        return {"live": pickled_with_modules(self.live), "since": self._since}

    @classmethod
    def restored(cls, **saved: Any) -> Self:
        return cls(pickle.loads(saved["live"]), saved["since"])

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        player = copy.copy(self)
        player._since = time.time_ns()
        player._trial_board = geometry
        return player

    def _ask(self, game: Game, rng: list[int], episode: Episode) -> list[int | str]:
        raise NotImplementedError

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int | str]:
        with kept(_file_check, self._since).watching() if is_dedicated_process() else nullcontext():
            return self._ask(game, rng, episode)

    def identity(self) -> Identity:
        fresh = self.fitted(self._trial_board)
        fingerprint = with_observed_files(hashed_record(self.live), fresh, self._trial_board).fingerprint
        return Identity(fingerprint, fingerprint)


class FunctionPlayer(_LivePlayer, kind="function"):
    """A Kaggle agent function."""

    live: AgentFunction
    may_keep_state = True

    def _ask(self, game: Game, rng: list[int], episode: Episode) -> list[int | str]:
        return ask_function(self.live, game, episode, episode.kaggles_rules)

    def program(self) -> Program:
        record = FilePlayer(record_of_function(self.live), self._trial_board).complete_record()
        return Program(record, original=Original(self, "the function", hosted=False, reloads=False))


class SubclassPlayer(_LivePlayer, kind="subclass"):
    """An instance of a user's own subclass of Player."""

    live: Player

    def __init__(self, live: Player, since: int = 0) -> None:
        super().__init__(live, since)
        self.name = live.name
        self.notes = live.notes
        self.may_keep_state = live.may_keep_state

    def start_game(self, **conditions: Any) -> Episode:
        return self.live.start_game(**conditions)

    def _ask(self, game: Game, rng: list[int], episode: Episode) -> list[int | str]:
        return [self.live.choose(game, rng, episode)]

    def program(self) -> Program:
        raise ConnectXError(
            f"{self.name} is a subclass of Player, which Kaggle does not have; "
            "write it as a function agent(observation, configuration), and build that"
        )
