"""A Kaggle agent file as a player. It is executed anew for each game, and its modules are imported once."""

import hashlib
import pickle
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import cloudpickle

from connectx_agent.kaggle import last_callable
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_players.code.calling import ask_function
from connectx_players.code.surroundings import Surroundings
from connectx_players.code.trial_games import with_observed_files
from connectx_players.files import Executable
from connectx_players.hosting import captured_output, kept, process_state
from connectx_players.player import Episode
from connectx_players.records import Record, UsedFile, require_constants_hold, settled_time
from connectx_players.toolkit import Identity, Original, Program, ToolkitPlayer


class FileRun:
    """An agent file for the length of one game.

    `copied` is what pickling leaves of one in mid-game: its function with the globals, and the Python whose
    bytecode that holds. Where that cannot be had, the file starts afresh.
    """

    def __init__(self, surroundings: Surroundings, copied: tuple[bytes | None, str] | None = None) -> None:
        self._surroundings = surroundings
        self.namespace = surroundings.execute_main()
        self.function = last_callable(self.namespace, surroundings.record.name)
        if copied and copied[0] and copied[1] == sys.implementation.cache_tag:
            with suppress(Exception), surroundings.entered():
                self.function = pickle.loads(copied[0])

    def __reduce__(self) -> tuple[Any, ...]:
        pickled = None
        with suppress(Exception), self._surroundings.entered():
            pickled = cloudpickle.dumps(self.function)
        return tuple, ([pickled, sys.implementation.cache_tag],)


class FilePlayer(ToolkitPlayer, kind="file"):
    """Plays a record. `origin` is the path that the user named, and `board` that of its trial games."""

    may_keep_state = True

    def __init__(self, record: Record, board: Geometry = STANDARD, origin: Path | None = None) -> None:
        self.record = record
        self._trial_board = board
        self._origin = origin

    def saved(self) -> dict[str, Any]:
        return {"record": self.record.saved(), "board": tuple(self._trial_board)}

    @classmethod
    def restored(cls, **saved: Any) -> Self:
        return cls(Record.restored(saved["record"]), Geometry(*saved["board"]))

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        self._trial_board = geometry
        return self

    @cached_property
    def surroundings(self) -> Surroundings:
        """Those of its record in this process, which its copies share."""
        return kept(Surroundings, self.record)

    def load(self, episode: Episode) -> None:
        if not isinstance(episode.memory, FileRun):
            episode.memory = FileRun(self.surroundings, episode.memory)

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int | str]:
        with process_state, captured_output(pass_on=True):
            self.load(episode)
            run: FileRun = episode.memory
            with self.surroundings.entered():
                ranking = ask_function(run.function, game, episode, True, self.surroundings.main_path)
            require_constants_hold(self.record.constants, self.record.name, run.namespace)
        return ranking

    def complete_record(self) -> Record:
        """Return its record with the files that only its play shows. The first call plays trial games."""
        if not self.record.is_complete:
            self.record = with_observed_files(self.record, self, self._trial_board)
        return self.record

    def carry_files(self) -> None:
        self.record = self.complete_record().carrying_all()

    def files(self) -> list[Path]:
        main = [] if self.record.is_detached else [Path(self.record.folder, self.record.name)]
        return [*filter(None, [self._origin]), *main, *self.record.paths()]

    def identity(self) -> Identity:
        source_digest = hashlib.sha256(self.record.hashed_source.encode()).hexdigest()
        return Identity(f"sha256:{source_digest}", self.complete_record().fingerprint)

    def program(self) -> Program:
        original = FilePlayer(replace(self.record, is_complete=False))  # It may read whatever it likes.
        return Program(self.complete_record(), original=Original(original, "the original"))


def player_of_contents(contents: Mapping[str, bytes]) -> FilePlayer:
    """Make a player of a submission's files, which may read no others of the user's."""
    files = {
        key: UsedFile(
            "data", hashlib.sha256(content).hexdigest(), "", content, isinstance(content, Executable)
        )
        for key, content in contents.items()
        if key != "main.py"
    }
    source = contents["main.py"].decode()
    return FilePlayer(
        Record("", "main.py", source, settled_time(), files, is_complete=True, is_detached=True)
    )
