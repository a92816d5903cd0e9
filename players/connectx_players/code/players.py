"""The two kinds of player that a user's code can be: a function of this process, or a file."""

import hashlib
import operator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import cloudpickle

from connectx_agent.kaggle import AgentFunction, configure, observe
from connectx_agent.rules import Game
from connectx_players.code.agent_file import AgentFile, agent_file_from
from connectx_players.code.fingerprints import fingerprint
from connectx_players.code.function_source import function_as_file
from connectx_players.code.loader import (
    AgentSurroundings,
    FileEpisode,
    call_agent,
    kaggle_action,
    string_streams,
)
from connectx_players.code.notebooks import read_notebook
from connectx_players.code.packages import read_archive, read_folder
from connectx_players.files import is_packed
from connectx_players.options import require_options
from connectx_players.player import Episode, Identity, Player, Program


class FunctionPlayer(Player):
    def __init__(self, function: AgentFunction) -> None:
        self.function = function

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        answer = call_agent(self.function, *_arguments(game, episode))
        if episode.kaggles_rules:
            return kaggle_action(answer)
        with suppress(TypeError):
            return repr(answer) if isinstance(answer, bool) else operator.index(answer)
        return repr(answer)

    def identity(self, ignored: Path) -> Identity:
        return Identity(_hashed(cloudpickle.dumps(self.function)), fingerprint(self.function, ignored))

    def program(self) -> Program:
        path, source, _ = function_as_file(self.function)
        return Program(source, path)


class FilePlayer(Player):
    """It is executed anew for each game. The modules beside it are imported once."""

    def __init__(self, file: AgentFile) -> None:
        self.file = file

    @cached_property
    def _surroundings(self) -> AgentSurroundings:
        return AgentSurroundings(self.file)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.file,), {"name": self.name, "notes": self.notes}

    def in_host(self) -> "FilePlayer":
        return _kept_by_host(self.file)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        if not isinstance(episode.memory, FileEpisode):
            episode.memory = FileEpisode(self._surroundings, episode.memory)
        with string_streams():
            return kaggle_action(episode.memory(*_arguments(game, episode)))

    def identity(self, ignored: Path) -> Identity:
        return Identity(_hashed(self.file.source.encode()), fingerprint(self.file, ignored))

    def program(self) -> Program:
        return Program(self.file.source, self._surroundings.file.path)


_kept_by_host = cache(FilePlayer)  # So that its modules last from one game to the next, as on Kaggle.


def _arguments(game: Game, episode: Episode) -> tuple[Any, Any]:
    return observe(game, episode.overage), configure(game.geometry, episode.act_timeout)


def _hashed(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def read_code_player(path: Path, data: bytes, options: dict[str, Any]) -> FilePlayer:
    is_notebook = path.suffix == ".ipynb" or (data.lstrip().startswith(b"{") and b'"cells"' in data)
    if not (path.is_dir() or is_packed(data) or is_notebook):
        require_options(f"{path} is an agent file, which", options, ())
        return FilePlayer(agent_file_from(data, path, path))
    require_options(path, options, ["agent"])
    if path.is_dir():
        return FilePlayer(read_folder(path, options.get("agent")))
    return FilePlayer((read_notebook if is_notebook else read_archive)(path, data, options.get("agent")))
