"""The two kinds of player that a user's code can be: a function of this process, or a file."""

import hashlib
import operator
import pickle
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from connectx_agent.inputs import read_bytes
from connectx_agent.kaggle import AgentFunction, configure, observe, wishes_of
from connectx_agent.rules import Game
from connectx_players.code.agent_file import AgentFile, agent_file_from, decode_source
from connectx_players.code.constants import checked_constants, constants_in, with_constants
from connectx_players.code.dependencies import needs_of, with_roots
from connectx_players.code.fingerprints import fingerprint
from connectx_players.code.function_source import function_as_file
from connectx_players.code.loader import AgentSurroundings, FileEpisode, kaggle_action
from connectx_players.code.packages import read_archive, read_folder
from connectx_players.files import is_packed
from connectx_players.hosting import captured_output, kept_in_host, pickled, pickled_as_it_is, process_state
from connectx_players.player import Episode, Identity, Original, Player, PlayerFile, Program


class CodePlayer(Player):
    """A user's agent function, wherever it comes from."""

    may_keep_state = True

    def wishes(self, game: Game, episode: Episode) -> list[Any]:
        """Call the function, by `wishes_of`."""
        raise NotImplementedError

    def is_strict(self, episode: Episode) -> bool:
        return not episode.guarded

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int | str]:
        answer, *others = self.wishes(game, episode)
        if self.is_strict(episode):
            return [kaggle_action(answer), *others]
        with suppress(TypeError):
            return [repr(answer) if isinstance(answer, bool) else operator.index(answer), *others]
        return [repr(answer)]

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        return self.ranking(game, rng, episode)[0]


class FunctionPlayer(CodePlayer):
    def __init__(self, function: AgentFunction) -> None:
        self.function = function

    def __reduce__(self) -> tuple[Any, ...]:
        return _function_player, (type(self), pickled_as_it_is(self.function)), {"name": self.name}

    def wishes(self, game: Game, episode: Episode) -> list[Any]:
        return wishes_of(self.function, *agent_arguments(game, episode))

    def is_strict(self, episode: Episode) -> bool:
        return episode.kaggles_rules and not episode.guarded

    def identity(self, ignored: Path) -> Identity:
        return Identity(_hashed(pickled(self.function)), fingerprint(self.function, ignored))

    def program(self) -> Program:
        file = function_as_file(self.function)
        return Program(
            file.source, file.path, original=Original(self, "the function", hosted=False, reloads=False)
        )


def _function_player(kind: type[FunctionPlayer], function: bytes) -> FunctionPlayer:
    return kind(pickle.loads(function))


class FilePlayer(CodePlayer):
    """It is executed anew for each game. The modules beside it are imported once."""

    def __init__(self, file: AgentFile, notes: Sequence[str] = ()) -> None:
        self.file, self.notes = file, tuple(notes)

    @cached_property
    def _surroundings(self) -> AgentSurroundings:
        return AgentSurroundings(self.file)

    def __reduce__(self) -> tuple[Any, ...]:
        return FilePlayer, (self.file,), {"name": self.name, "notes": self.notes}

    def in_host(self) -> "FilePlayer":
        return cast(FilePlayer, kept_in_host(FilePlayer, self.file))  # Its modules last, as on Kaggle.

    def load(self, episode: Episode) -> None:
        if not isinstance(episode.memory, FileEpisode):
            episode.memory = FileEpisode(self._surroundings, episode.memory)
        if episode.memory.function is None:
            with self._surroundings.entered():
                episode.memory.function = episode.memory.load()

    def wishes(self, game: Game, episode: Episode) -> list[Any]:
        with process_state, captured_output(pass_on=True):
            self.load(episode)
            return cast("list[Any]", episode.memory(*agent_arguments(game, episode), wishes_of))

    def identity(self, ignored: Path) -> Identity:
        return Identity(_hashed(self.file.source.encode()), fingerprint(self.file, ignored))

    def program(self) -> Program:
        file = self._surroundings.file
        return Program(
            file.source,
            file.path,
            roots=file.roots,
            constants=file.constants,
            original=Original(self, "the original"),
        )


def agent_arguments(game: Game, episode: Episode) -> tuple[Any, Any]:
    return observe(game, episode.overage), configure(game.geometry, episode.act_timeout)


def _hashed(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def read_code_player(given: PlayerFile) -> FilePlayer:
    path, data, options, _ = given
    notes: list[str] = []
    constants = dict(options)
    if path.is_dir() or is_packed(data):
        wanted = constants.pop("agent", None)
        file = read_folder(path, wanted, notes) if path.is_dir() else read_archive(path, data, wanted, notes)
    else:
        file = agent_file_from(data, path, path)
    file = with_roots(file, notes)
    return FilePlayer(_with_values(file, constants, path) if constants else file, notes)


def _with_values(file: AgentFile, values: dict[str, Any], name: object) -> AgentFile:
    folders = [Path(file.path).parent, *map(Path, file.roots)]
    paths = [path for path in needs_of(file).modules.values() if any(map(path.is_relative_to, folders))]
    modules = [decode_source(read_bytes(path), path)[0] for path in paths]
    constants = checked_constants(values, [file.source, *modules], name)
    in_modules = {constant for source in modules for constant in constants_in(source)}
    return file._replace(
        source=with_constants(file.source, constants),
        constants=tuple(each for each in constants if each[0] in in_modules),
    )
