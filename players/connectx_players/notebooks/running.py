"""Running a notebook's steps in a host, in a scratch folder, where they cannot change the user's files."""

import linecache
import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import wishes_of
from connectx_agent.rules import Game
from connectx_players.code import AgentFile, AgentSurroundings, CodePlayer, FileEpisode, agent_arguments
from connectx_players.files import read_text
from connectx_players.hosting import Host
from connectx_players.notebooks.cells import KAGGLE_WORKING, Step
from connectx_players.player import Episode

_CHANGES_A_PATH = {
    "os.remove",
    "os.rename",
    "os.rmdir",
    "os.mkdir",
    "os.truncate",
    "os.chmod",
    "shutil.rmtree",
}
_LEAVES_THE_PROCESS = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "socket.connect"}
_WRITING_FLAGS = os.O_WRONLY | os.O_RDWR
_RUN_SECONDS = 60


def _confine(scratch: Path, event: str, arguments: tuple[Any, ...]) -> None:
    """This guards against a notebook's ordinary side effects, and is no sandbox."""
    if event in _LEAVES_THE_PROCESS:
        raise PermissionError("a notebook may not start programs or use the network here")
    if event in _CHANGES_A_PATH or (event == "open" and arguments[2] & _WRITING_FLAGS):
        for path in arguments[: 2 if event == "os.rename" else 1]:
            target = (
                Path(os.fsdecode(path)).resolve() if isinstance(path, str | bytes | os.PathLike) else scratch
            )
            if not target.is_relative_to(scratch) and target != Path(os.devnull):
                raise PermissionError(f"a notebook may not change {target} here")


class NotebookRun(CodePlayer):
    """Runs the steps, going on after a failure as a user would, and then plays `agent`: a name or a file."""

    def __init__(self, steps: Sequence[Step], beside: Mapping[str, bytes], folder: Path, agent: str) -> None:
        self._steps, self._beside, self._folder, self._agent = steps, beside, folder, agent
        self._path, self._failures = str(folder / "main.py"), list[str]()

    def load(self, episode: Episode) -> None:
        if episode.memory is not None:
            return
        scratch = Path.cwd().resolve()
        for name, content in self._beside.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(content)
        sys.path[:0], sys.dont_write_bytecode, tempfile.tempdir = (
            [str(scratch), str(self._folder)],
            True,
            str(scratch),
        )
        os.environ["MPLBACKEND"] = "agg"
        sys.addaudithook(partial(_confine, scratch))
        sys.modules["__main__"] = main = ModuleType("__main__")
        for number, step in enumerate(self._steps):
            try:
                self._run(step, f"<cell {step.cell}, step {number}>", vars(main))
            except (Exception, SystemExit) as error:
                self._failures.append(f"cell {step.cell}: {type(error).__name__}: {str(error)[:100]}")
        if not self._agent.endswith(".py"):
            episode.memory = vars(main)[self._agent] if self._agent else None
            return
        self._path = str(scratch / self._agent)
        episode.memory = FileEpisode(
            AgentSurroundings(AgentFile(self._path, read_text(Path(self._path))))
        ).load()

    def _run(self, step: Step, name: str, namespace: dict[str, Any]) -> None:
        if step.file:
            Path(step.file).parent.mkdir(parents=True, exist_ok=True)
            with Path(step.file).open("a" if step.appends else "w", encoding="utf-8") as file:
                file.write(step.text)
            return
        text = step.text.replace(KAGGLE_WORKING, "./") + "\n"
        linecache.cache[name] = (
            len(text),
            None,
            text.splitlines(keepends=True),
            name,
        )  # For `inspect.getsource`.
        exec(compile(text, name, "exec", dont_inherit=True), namespace)

    def wishes(self, game: Game, episode: Episode) -> list[Any]:
        self.load(episode)
        observation, configuration = agent_arguments(game, episode)
        configuration["__raw_path__"] = self._path
        return wishes_of(episode.memory, observation, configuration)

    def remarks(self) -> dict[str, Any]:
        return {"skipped": self._failures}


class _Writing(NotebookRun):
    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        self.load(episode)
        return 0


def files_written(
    steps: Sequence[Step], beside: Mapping[str, bytes], folder: Path, name: object
) -> dict[str, str]:
    """Run steps, all of which must succeed, and get the Python files that they leave."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        closing(Host(folder=scratch)) as host,
    ):
        host.start_game(_Writing(steps, beside, folder, ""), 0)
        reply = host.ask(Game(), _RUN_SECONDS)
        if failure := next(iter(reply.remarks.get("skipped", ())), reply.detail):
            raise ConnectXError(f"{name} writes its agent's file by code that fails here: {failure}")
        paths = {path.relative_to(scratch).as_posix(): path for path in Path(scratch).rglob("*.py")}
        return {key: read_text(path) for key, path in paths.items() if path.read_bytes() != beside.get(key)}
