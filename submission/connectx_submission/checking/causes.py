"""Explaining what went wrong in a trial game, with the user's line and the cure."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from connectx_agent.jit import MACHINE_CODE, STATUS_START, is_linux_on_x86_64
from connectx_agent.kaggle import FAULT_NOTICE, GUARD_NOTICE
from connectx_agent.play import ACT_TIMEOUT, OVERAGE
from connectx_players.code import KAGGLE_FOLDER
from connectx_players.files import is_library
from connectx_submission.checking import runner
from connectx_submission.checking.reading import (
    LEFT_BEHIND_CURE,
    NO_FILE,
    NO_FILE_CURE,
    mistaken_for_the_agent,
)
from connectx_submission.checking.results import Finding, TrialGame

_LONG_PAUSE = 0.25


class Scene(NamedTuple):
    """Where a trial ran."""

    sources: dict[str, str]  # The user's code by the names that they know, the main file first.
    folder: str
    beside: Collection[str]  # The names of the files that lay beside the submission.

    @property
    def main(self) -> str:
        return next(iter(self.sources))

    def own_place(self, stack: Iterable[Sequence[Any]]) -> tuple[str, int | None]:
        """Find the last of the user's lines in a stack."""
        place: tuple[str, int | None] = self.main, None
        for filename, line in stack:
            name = re.sub(r"^_bundle_\w+/", "", Path(filename).as_posix())
            if name.startswith(f"{self.folder}/"):
                name = name.removeprefix(f"{self.folder}/")
                name = self.main if name == "main.py" and name not in self.sources else name
            if name in self.sources and not is_library(name):
                place = name, line
        return place


def _explain_error(seen: dict[str, Any], scene: Scene) -> tuple[str, str]:
    problem = f"{seen['error']}: {seen['message'].replace(scene.folder, KAGGLE_FOLDER)}"
    missing = seen["missing"] or ""
    if seen["error"] == "NameError":
        return (
            (f"{problem}. {NO_FILE}", NO_FILE_CURE) if missing == "__file__" else (problem, LEFT_BEHIND_CURE)
        )
    if seen["error"] == "ModuleNotFoundError":
        top = missing.partition(".")[0]
        if any(name.split("/")[0].removesuffix(".py") == top for name in scene.sources):
            return (
                f"{problem}. The agent's folder is only importable while the file loads",
                "Move the import to the top of the file",
            )
        if {top, f"{top}.py"} & set(scene.beside) or top.startswith("connectx_"):
            return f"{problem}. It is not part of the submission", "`connectx build` bundles it"
        return problem, "Do without that package, or put it beside the agent and use `connectx build`"
    if seen["error"] == "FileNotFoundError":
        return problem, (
            "Pack the file with `connectx build`, using --include if need be, and open it under "
            f"{KAGGLE_FOLDER}/, which is not the working directory"
        )
    raised_by_loader = not seen["taken"] and scene.own_place(seen["raised_at"])[1] is None
    if seen["error"] in ("IndexError", "ConnectXError") and raised_by_loader:
        return "the file defines no function", "Define `def agent(observation, configuration)` last"
    return problem, "Any exception loses the game, so fix it or catch it"


def _explain_answer(seen: dict[str, Any]) -> tuple[str, str]:
    answer = f"the agent returned {seen['answer']}"
    if seen["full"]:
        return (
            f"{answer}, but that column is full",
            "Mask full columns: choose only where observation.board[column] == 0",
        )
    if seen["kind"].startswith(("numpy.", "torch.")):
        library = "NumPy" if seen["kind"].startswith("numpy.") else "PyTorch"
        return (
            f"{answer}, a {library} value ({seen['kind']}). On Kaggle's servers that cannot be sent, and is "
            "played as action 0; in a local game it is an invalid action",
            "Return int(action)",
        )
    return f"{answer}, which is an invalid action", "Return a built-in int from 0 to columns - 1"


def _explain_package(seen: dict[str, Any], scene: Scene) -> Finding | None:
    """Explain a failed import of a package that this machine and the runner do not both have."""
    package = str(seen.get("missing")).partition(".")[0]
    if seen.get("error") not in ("ImportError", "ModuleNotFoundError"):
        return None
    if package in runner.UNIMPORTABLE:
        problem = f"{runner.AS_LAST_SEEN} cannot import {package}, so there the agent dies with an error"
        cure = f"Do without {package}, or catch the ImportError and play on without it"
    elif package in runner.PACKAGES and seen["missing"] == package:
        problem = (
            f"{runner.AS_LAST_SEEN} has {package}, but this machine does not, so the agent was not tried"
        )
        cure = f"Install {package} here, and check again"
    else:
        return None
    return Finding(False, *scene.own_place(seen["raised_at"]), problem, cure, on_runner=True)


def _beyond_the_runner(game: TrialGame, seen: dict[str, Any], scene: Scene) -> Iterator[Finding]:
    if game.overage < 0 and "TIMEOUT" not in game.statuses:
        problem = f"{runner.AS_LAST_SEEN} imports more slowly, so that the agent runs out of time there"
        yield Finding(False, scene.main, None, problem, "Leave more of the overage unused", on_runner=True)
    if 2e6 * seen.get("megabytes", 0) > runner.MEMORY_BYTES:
        problem = (
            f"{runner.AS_LAST_SEEN} has {runner.MEMORY_BYTES / 2**30:g} GiB for both seats, "
            "and the agent takes more than half of that"
        )
        yield Finding(False, scene.main, None, problem, "Use less memory", on_runner=True)


def explain(game: TrialGame, seen: dict[str, Any], scene: Scene) -> Iterator[Finding]:
    failed = [status for status in game.statuses if status != "DONE"]
    returned_none = seen.get("answer") == "None"
    if (failed or returned_none) and (
        mistaken := mistaken_for_the_agent(scene.main, scene.sources[scene.main], seen.get("taken"))
    ):
        yield mistaken
    elif "ERROR" in failed and (package := _explain_package(seen, scene)):
        yield package
    elif "EXIT" in failed or ("ERROR" in failed and "error" not in seen):
        problem = f"the process ended in the middle of a game: {seen['detail']}"
        yield Finding(True, scene.main, None, problem, "An agent must not exit or crash")
    elif "ERROR" in failed:
        yield Finding(True, *scene.own_place(seen["raised_at"]), *_explain_error(seen, scene))
    elif "TIMEOUT" in failed:
        yield _out_of_time(*scene.own_place(seen["stuck_at"]))
    elif returned_none:
        yield Finding(
            bool(failed),
            scene.main,
            None,
            "the agent returned None, which Kaggle plays as action 0, full or not",
            "Return a column on every path",
        )
    elif failed:
        yield Finding(True, *scene.own_place(seen["returned_at"]), *_explain_answer(seen))
    if seen.get("pause", 0) > _LONG_PAUSE:
        problem = (
            f"garbage collection stopped the agent for {seen['pause']:.1f} s, and such pauses cause time-outs"
        )
        yield Finding(
            False,
            *scene.own_place(seen["paused_at"]),
            problem,
            "Keep big trees in arrays, or call gc.disable()",
        )
    yield from _beyond_the_runner(game, seen, scene)
    stepped_down = STATUS_START in game.stderr.replace(STATUS_START + MACHINE_CODE, "")
    if stepped_down and is_linux_on_x86_64():
        problem = f"the engine's machine code did not run here: {game.stderr[:500].strip()}"
        yield Finding(
            False, scene.main, None, problem, "If you edited the file, build it again", on_runner=True
        )
    if stood_in := re.search(f"{GUARD_NOTICE}: (.*)", game.stderr):
        problem = f"the agent failed, and its guard had to stand in: {stood_in[1]}"
        yield Finding(
            False,
            scene.main,
            None,
            problem,
            "It does not forfeit, but the moves are not yours",
            on_runner=True,
        )
    if FAULT_NOTICE in game.stderr:
        yield Finding(
            True, scene.main, None, f"the search failed: {game.stderr[:2000].strip()}", "Please report this"
        )


def _out_of_time(file: str, line: int | None) -> Finding:
    problem = (
        f"the agent ran out of time (TIMEOUT): a move has {ACT_TIMEOUT:g} s, and a game {OVERAGE:g} s more"
    )
    return Finding(True, file, line, problem, "Stop searching by time.perf_counter(), with a margin")
