"""The agent of a trial, in its host process: it plays the file, and keeps what a verdict does not tell."""

import faulthandler
import gc
import re
import reprlib
import sys
import time
import traceback
from pathlib import Path
from typing import Any, NamedTuple, cast

import psutil

from connectx_players.code import AgentFile, AgentSurroundings, FileEpisode, FunctionPlayer
from connectx_players.hosting import kept_in_host
from connectx_players.player import Episode, Player
from connectx_submission.checking.imports import RunnerImports

_STATUS = Path("/proc/self/status")


class Stage(NamedTuple):
    main: str
    elsewhere: str  # The working directory, which on Kaggle is not the agent's.
    referee: str
    allowed: frozenset[str] = frozenset()  # For `RunnerImports`.

    @property
    def stack_file(self) -> Path:
        """Where the agent was when its time ran out."""
        return Path(self.elsewhere, "stack")


def peak_megabytes() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    if sys.platform == "linux":  # Its ru_maxrss starts at the parent's, which may be far larger.
        status = _STATUS.read_text() if _STATUS.exists() else ""
        if peak := re.search(r"VmHWM:\s*(\d+)", status):
            return int(peak[1]) * 1024 / 1e6
        return psutil.Process().memory_info().rss / 1e6  # gVisor keeps no peak.
    import resource

    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def _places(frames: Any) -> list[tuple[str, int]]:
    return [(frame.filename, frame.lineno) for frame in frames if frame.filename != __file__]


class TrialPlayer(Player):
    def __init__(self, stage: Stage) -> None:
        self._stage = stage

    def in_host(self) -> Player:
        return cast(Player, kept_in_host(_Witness, self._stage))


class _Witness(FunctionPlayer):
    """Holds both seats in one process, which is the harder case of the two that Kaggle has."""

    def __init__(self, stage: Stage) -> None:
        super().__init__(self._ask_the_file)
        self._stage, self._stack_file = stage, stage.stack_file.open("w")
        self._imports = RunnerImports(str(Path(stage.main).parent), stage.allowed)
        self._surroundings = AgentSurroundings(AgentFile(stage.main, Path(stage.main).read_text("utf-8")))
        self._loader()  # So that the referee's imports are not counted.
        self._seen: dict[str, Any] = {"pause": 0.0}
        self._collecting_since, self._own_megabytes = 0.0, peak_megabytes()
        gc.freeze()  # So that pauses are the file's own.
        gc.callbacks.append(self._time_collection)

    def start_game(self, **conditions: Any) -> Episode:
        self._seats = {mark: self._loader() for mark in (1, 2)}
        return super().start_game(**conditions)

    def remarks(self) -> dict[str, Any]:
        return self._seen

    def _loader(self) -> Any:
        if self._stage.referee != "kaggle":
            return FileEpisode(self._surroundings)
        from kaggle_environments.agent import build_agent

        return build_agent(self._stage.main, {}, "connectx")[0]

    def _time_collection(self, phase: str, _: object) -> None:
        if phase == "start":
            self._collecting_since = time.perf_counter()
        elif (pause := time.perf_counter() - self._collecting_since) > max(self._seen["pause"], 0.05):
            self._seen.update(pause=pause, paused_at=_places(traceback.extract_stack()))

    def _ask_the_file(self, observation: Any, configuration: Any) -> Any:
        patience = configuration.actTimeout + observation.remainingOverageTime
        faulthandler.dump_traceback_later(patience, file=self._stack_file)
        loader = self._seats[observation.mark]
        full = [cell != 0 for cell in observation.board[: configuration.columns]]
        try:
            with self._imports.without_this_project():
                answer = loader(observation, configuration)
                is_column = (
                    isinstance(answer, int) and not isinstance(answer, bool) and 0 <= answer < len(full)
                )
                if not is_column or full[answer]:
                    kind = f"{type(answer).__module__}.{type(answer).__name__}"
                    self._seen.update(answer=reprlib.repr(answer), kind=kind, full=is_column)
                    if answer is not None:
                        self._seen["returned_at"] = _place_of_return(loader, observation, configuration)
        except BaseException as error:
            self._note_error(error)
            raise RuntimeError("the agent failed") from error
        finally:
            faulthandler.cancel_dump_traceback_later()
            self._seen.update(
                taken=getattr(_callable_taken(loader), "__name__", None),
                megabytes=max(self._seen.get("megabytes", 0.0), peak_megabytes() - self._own_megabytes),
                import_seconds=self._imports.extra_seconds,
            )
        return answer

    def _note_error(self, error: BaseException) -> None:
        # Kaggle's wrapping of a failed load.
        if type(error).__name__ == "InvalidArgument" and error.__context__:
            error = error.__context__
        stack = _places(traceback.extract_tb(error.__traceback__))
        if isinstance(error, SyntaxError):
            stack.append((str(error.filename), error.lineno or 0))
        self._seen.update(
            error=type(error).__name__,
            message=str(error)[:300],
            raised_at=stack,
            missing=getattr(error, "name", None),
        )


def _callable_taken(loader: Any) -> Any:
    if isinstance(loader, FileEpisode):
        return loader.function
    cells = dict(zip(loader.__code__.co_freevars, loader.__closure__, strict=True))
    return cells["agent"].cell_contents if "agent" in cells else None


def _place_of_return(agent: Any, *arguments: Any) -> list[tuple[str, int]]:
    """Ask once more, and see which lines return last."""
    returns: dict[str, int] = {}

    def note(frame: Any, event: str, _: object) -> None:
        if event == "return":
            returns.pop(frame.f_code.co_filename, None)
            returns[frame.f_code.co_filename] = frame.f_lineno

    sys.setprofile(note)
    try:
        agent(*arguments)
    except Exception:
        returns.clear()
    finally:
        sys.setprofile(None)
    return list(returns.items())
