"""The agent of a trial, in its host process: it plays the file, and keeps what a verdict does not tell."""

import faulthandler
import gc
import re
import reprlib
import sys
import time
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import FrameType
from typing import NamedTuple, TypeAlias

import psutil

from connectx_agent.kaggle import AgentFunction, Struct, call_agent
from connectx_agent.rules import Game
from connectx_players.code import FileRun, Surroundings, ask_function
from connectx_players.hosting import kept
from connectx_players.player import Episode
from connectx_players.records import Record
from connectx_players.toolkit import ToolkitPlayer
from connectx_submission.checking.imports import RunnerImports

_STATUS = Path("/proc/self/status")
_NOTABLE_PAUSE = 0.05
Stack: TypeAlias = list[tuple[str, int]]  # Each frame's file and line, the innermost last.


class Stage(NamedTuple):
    """Where and how a file is tried."""

    main: str
    elsewhere: str  # The working directory, which on Kaggle is not the agent's.
    referee: str
    allowed: frozenset[str] = frozenset()  # For `RunnerImports`.

    @property
    def stack_file(self) -> Path:
        """Where the agent was when its time ran out."""
        return Path(self.elsewhere, "stack")


@dataclass
class Evidence:
    """What was seen of a file as it played."""

    taken: str | None = None  # The name of the callable that Kaggle took.
    megabytes: float = 0.0
    import_seconds: float = 0.0  # That the runner would have needed in addition.
    error: str = ""  # The type of an exception, with its message and the name or module that was missing.
    message: str = ""
    missing: str = ""
    raised_at: Stack = field(default_factory=list)
    answer: str = ""  # One that is no legal action, with its type.
    answers_type: str = ""
    is_column_full: bool = False
    returned_at: Stack = field(default_factory=list)
    pause: float = 0.0  # The longest of the garbage collector's.
    paused_at: Stack = field(default_factory=list)
    stuck_at: Stack = field(default_factory=list)
    forfeit: str = ""  # The referee's words.


def peak_megabytes() -> float:
    """Return the most memory that this process has taken."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    if sys.platform == "linux":  # Its ru_maxrss starts at the parent's, which may be far larger.
        status = _STATUS.read_text() if _STATUS.exists() else ""
        if peak := re.search(r"VmHWM:\s*(\d+)", status):
            return int(peak[1]) * 1024 / 1e6
        return psutil.Process().memory_info().rss / 1e6  # gVisor keeps no peak.
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _stack_of(frames: Iterable[traceback.FrameSummary]) -> Stack:
    return [(frame.filename, frame.lineno or 0) for frame in frames if frame.filename != __file__]


class TrialPlayer(ToolkitPlayer):
    """Plays a file in a host, with its `Evidence` as the remark "evidence"."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage

    def start_game(self, **conditions: object) -> Episode:
        self._agent: _InstrumentedAgent = kept(_InstrumentedAgent, self._stage)
        self._agent.start_game()
        return super().start_game(**conditions)

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int | str]:
        return ask_function(self._agent, game, episode, is_strict=True)

    def remarks(self) -> dict[str, object]:
        return {"evidence": replace(self._agent.evidence)}


class _OurLoader:
    """Stands in for Kaggle's loader where kaggle-environments is not installed."""

    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self.function: AgentFunction | None = None

    def __call__(self, observation: Struct, configuration: Struct) -> object:
        self.function = self.function or FileRun(self._surroundings).function
        configuration["__raw_path__"] = self._surroundings.main_path
        with self._surroundings.entered():
            return call_agent(self.function, observation, configuration)


class _InstrumentedAgent:
    """Holds both seats in one process, which is the harder case of the two that Kaggle has."""

    def __init__(self, stage: Stage) -> None:
        main = Path(stage.main)
        self.evidence = Evidence()
        self._stage = stage
        self._stack_file = stage.stack_file.open("w")
        self._imports = RunnerImports(str(main.parent), stage.allowed)
        self._surroundings = Surroundings(
            Record(str(main.parent), main.name, main.read_text("utf-8"), time.time_ns())
        )
        self.start_game()  # So that the referee's imports are not counted.
        self._own_megabytes = peak_megabytes()
        self._collecting_since = 0.0
        gc.freeze()  # So that pauses are the file's own.
        gc.callbacks.append(self._time_collection)

    def start_game(self) -> None:
        self._loaders = {mark: self._new_loader() for mark in (1, 2)}

    def _new_loader(self) -> AgentFunction:
        if self._stage.referee != "kaggle":
            return _OurLoader(self._surroundings)
        from kaggle_environments.agent import build_agent

        loader: AgentFunction = build_agent(self._stage.main, {}, "connectx")[0]
        return loader

    def _time_collection(self, phase: str, _: object) -> None:
        """Time a collection in CPU seconds, which a busy machine does not stretch."""
        if phase == "start":
            self._collecting_since = time.thread_time()
            return
        pause = time.thread_time() - self._collecting_since
        if pause > max(self.evidence.pause, _NOTABLE_PAUSE):
            self.evidence.pause = pause
            self.evidence.paused_at = _stack_of(traceback.extract_stack())

    def __call__(self, observation: Struct, configuration: Struct) -> object:
        patience = configuration["actTimeout"] + observation["remainingOverageTime"]
        faulthandler.dump_traceback_later(patience, file=self._stack_file)
        loader = self._loaders[observation["mark"]]
        top_row = observation["board"][: configuration["columns"]]
        try:
            with self._imports.without_this_project():
                answer = loader(observation, configuration)
                self._note_answer(answer, top_row, lambda: loader(observation, configuration))
        except BaseException as error:
            self._note_error(error)
            raise RuntimeError("the agent failed") from error
        finally:
            faulthandler.cancel_dump_traceback_later()
            self.evidence.taken = getattr(_callable_taken(loader), "__name__", None)
            self.evidence.megabytes = max(self.evidence.megabytes, peak_megabytes() - self._own_megabytes)
            self.evidence.import_seconds = self._imports.extra_seconds
        return answer

    def _note_answer(self, answer: object, top_row: list[int], ask_again: Callable[[], object]) -> None:
        is_column = isinstance(answer, int) and not isinstance(answer, bool) and 0 <= answer < len(top_row)
        if is_column and not top_row[answer]:  # type: ignore[call-overload]
            return
        self.evidence.answer = reprlib.repr(answer)
        self.evidence.answers_type = f"{type(answer).__module__}.{type(answer).__name__}"
        self.evidence.is_column_full = is_column
        if answer is not None:
            self.evidence.returned_at = _last_returns(ask_again)

    def _note_error(self, error: BaseException) -> None:
        is_failed_load = type(error).__name__ == "InvalidArgument"  # Kaggle wraps the real error in it.
        if is_failed_load and error.__context__:
            error = error.__context__
        self.evidence.error = type(error).__name__
        self.evidence.message = str(error)[:300]
        self.evidence.missing = getattr(error, "name", None) or ""
        self.evidence.raised_at = _stack_of(traceback.extract_tb(error.__traceback__))
        if isinstance(error, SyntaxError):
            self.evidence.raised_at.append((str(error.filename), error.lineno or 0))


def _callable_taken(loader: AgentFunction) -> object:
    if isinstance(loader, _OurLoader):
        return loader.function
    cells = dict(zip(loader.__code__.co_freevars, loader.__closure__ or (), strict=True))
    return cells["agent"].cell_contents if "agent" in cells else None


def _last_returns(ask: Callable[[], object]) -> Stack:
    """Ask once more, and return the line of each file that returned last."""
    returns: dict[str, int] = {}

    def note(frame: FrameType, event: str, _: object) -> None:
        if event == "return":
            returns.pop(frame.f_code.co_filename, None)
            returns[frame.f_code.co_filename] = frame.f_lineno

    sys.setprofile(note)
    try:
        ask()
    except Exception:
        returns.clear()
    finally:
        sys.setprofile(None)
    return list(returns.items())
