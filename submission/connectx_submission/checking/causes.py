"""Explaining what went wrong in a trial game, with the user's line and the cure.

"The runner" is the machine on which Kaggle plays, as `runner.py` describes it.
"""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from connectx_agent.jit import MACHINE_CODE, STATUS_START, is_linux_on_x86_64
from connectx_agent.kaggle import FAULT_NOTICE, GUARD_NOTICE
from connectx_agent.play import ACT_TIMEOUT, OVERAGE
from connectx_players.files import is_library
from connectx_players.records import KAGGLE_FOLDER
from connectx_submission.checking import runner
from connectx_submission.checking.instrumented import Evidence, Stack
from connectx_submission.checking.reading import NO_FILE, NO_FILE_CURE, UNDEFINED_CURE, mistaken_for_the_agent
from connectx_submission.checking.results import Finding, TrialGame

_LONG_PAUSE = 0.25
_Place: TypeAlias = tuple[str, int | None]  # A file, and a line in it if one is known.


def _fatal(place: _Place, problem: str, cure: str) -> Finding:
    return Finding(True, *place, problem, cure)


def _risk_on_the_runner(place: _Place, problem: str, cure: str) -> Finding:
    return Finding(False, *place, problem, cure, on_runner=True)


class TriedFiles(NamedTuple):
    """The files of a trial."""

    sources: dict[str, str]  # The user's code by the names that they know, the main file first.
    folder: str
    beside: Collection[str]  # The names of the files that lay beside the submission.

    @property
    def main(self) -> str:
        return next(iter(self.sources))

    def own_place(self, stack: Stack) -> _Place:
        """Find the last of the user's lines in a stack."""
        place: _Place = self.main, None
        for filename, line in stack:
            name = re.sub(r"^_bundle_\w+/", "", Path(filename).as_posix())
            if name == f"{self.folder}/main.py" and "main.py" not in self.sources:
                name = self.main
            name = name.removeprefix(f"{self.folder}/")
            if name in self.sources and not is_library(name):
                place = name, line
        return place


def _explain_missing_module(problem: str, top: str, files: TriedFiles) -> tuple[str, str]:
    if any(name.split("/")[0].removesuffix(".py") == top for name in files.sources):
        reason = "The agent's folder is only importable while the file loads"
        return f"{problem}. {reason}", "Move the import to the top of the file"
    if top in files.beside or f"{top}.py" in files.beside or top.startswith("connectx_"):
        return f"{problem}. It is not part of the submission", "`connectx build` bundles it"
    return problem, "Do without that package, or put it beside the agent and use `connectx build`"


def _explain_error(seen: Evidence, files: TriedFiles) -> tuple[str, str]:
    """Return the problem and the cure for an exception."""
    problem = f"{seen.error}: {seen.message.replace(files.folder, KAGGLE_FOLDER)}"
    if seen.error == "NameError" and seen.missing == "__file__":
        return f"{problem}. {NO_FILE}", NO_FILE_CURE
    if seen.error == "NameError":
        return problem, UNDEFINED_CURE
    if seen.error == "ModuleNotFoundError":
        return _explain_missing_module(problem, seen.missing.partition(".")[0], files)
    if seen.error == "FileNotFoundError" or "No such file" in seen.message:
        return problem, (
            "Pack the file with `connectx build`, using --include if need be, and open it under "
            f"{KAGGLE_FOLDER}/, which is not the working directory"
        )
    is_raised_by_loader = not seen.taken and files.own_place(seen.raised_at)[1] is None
    if seen.error in ("IndexError", "ConnectXError") and is_raised_by_loader:
        return "the file defines no function", "Define `def agent(observation, configuration)` last"
    return problem, "Any exception loses the game, so fix it or catch it"


def _explain_answer(seen: Evidence) -> tuple[str, str]:
    """Return the problem and the cure for an answer that is no legal action."""
    answer = f"the agent returned {seen.answer}"
    if seen.is_column_full:
        cure = "Mask full columns: choose only where observation.board[column] == 0"
        return f"{answer}, but that column is full", cure
    library = {"numpy": "NumPy", "torch": "PyTorch"}.get(seen.answers_type.partition(".")[0])
    if library:
        problem = (
            f"{answer}, a {library} value ({seen.answers_type}). On Kaggle's servers that cannot be sent, "
            "and is played as action 0; in a local game it is an invalid action"
        )
        return problem, "Return int(action)"
    return f"{answer}, which is an invalid action", "Return a built-in int from 0 to columns - 1"


def _explain_package(seen: Evidence, files: TriedFiles) -> Finding | None:
    """Explain a failed import of a package that this machine and the runner do not both have."""
    package = seen.missing.partition(".")[0]
    if seen.error not in ("ImportError", "ModuleNotFoundError"):
        return None
    if package in runner.UNIMPORTABLE:
        problem = f"{runner.AS_LAST_SEEN} cannot import {package}, so there the agent dies with an error"
        cure = f"Do without {package}, or catch the ImportError and play on without it"
    elif seen.missing in runner.RUNNERS_PACKAGES:  # The whole package, and not a misspelt part of it.
        problem = (
            f"{runner.AS_LAST_SEEN} has {package}, but this machine does not, so the agent was not tried"
        )
        cure = f"Install {package} here, and check again"
    else:
        return None
    return _risk_on_the_runner(files.own_place(seen.raised_at), problem, cure)


def _explain_forfeit(game: TrialGame, seen: Evidence, files: TriedFiles) -> Finding | None:
    """Explain why the file forfeited, or why it returned None."""
    failed = set(game.statuses) - {"DONE"}
    if not failed and seen.answer != "None":
        return None
    if mistaken := mistaken_for_the_agent(files.main, files.sources[files.main], seen.taken):
        return mistaken
    if "ERROR" in failed and seen.error:
        place = files.own_place(seen.raised_at)
        return _explain_package(seen, files) or _fatal(place, *_explain_error(seen, files))
    if failed & {"EXIT", "ERROR"}:
        problem = f"the process ended in the middle of a game: {seen.forfeit}"
        return _fatal((files.main, None), problem, "An agent must not exit or crash")
    if "TIMEOUT" in failed:
        problem = f"it ran out of time (TIMEOUT): a move has {ACT_TIMEOUT:g} s, and a game {OVERAGE:g} s more"
        cure = "Stop searching by time.perf_counter(), with a margin"
        return _fatal(files.own_place(seen.stuck_at), problem, cure)
    if seen.answer == "None":
        problem = "the agent returned None, which Kaggle plays as action 0, full or not"
        return Finding(bool(failed), files.main, None, problem, "Return a column on every path")
    return _fatal(files.own_place(seen.returned_at), *_explain_answer(seen))


def _risks_on_the_runner(game: TrialGame, seen: Evidence) -> Iterator[tuple[str, str]]:
    """Yield each problem, with its cure, that forfeits nothing here but may cost games there."""
    if game.overage < 0 and "TIMEOUT" not in game.statuses:
        problem = f"{runner.AS_LAST_SEEN} imports more slowly, so that the agent runs out of time there"
        yield problem, "Leave more of the overage unused"
    if seen.megabytes * 1e6 > runner.MEMORY_BYTES / 2:
        memory = f"{runner.MEMORY_BYTES / 2**30:g} GiB for both seats"
        yield (
            f"{runner.AS_LAST_SEEN} has {memory}, and the agent takes more than half of that",
            "Use less memory",
        )
    # The engine prints how it runs. Any such line that does not name machine code tells of a fallback.
    fell_back = game.stderr.count(STATUS_START) > game.stderr.count(STATUS_START + MACHINE_CODE)
    if fell_back and is_linux_on_x86_64():
        problem = f"the engine's machine code did not run here: {game.stderr[:500].strip()}"
        yield problem, "If you edited the file, build it again"
    if stood_in := re.search(f"{GUARD_NOTICE}: (.*)", game.stderr):
        problem = f"the agent failed, and its guard had to stand in: {stood_in[1]}"
        yield problem, "It does not forfeit, but the moves are not yours"


def explain(game: TrialGame, seen: Evidence, files: TriedFiles) -> Iterator[Finding]:
    """Yield all that a trial game has shown to be wrong or risky."""
    if finding := _explain_forfeit(game, seen, files):
        yield finding
    if seen.pause > _LONG_PAUSE:
        problem = (
            f"garbage collection stopped the agent for {seen.pause:.1f} s, and such pauses cause time-outs"
        )
        cure = "Keep big trees in arrays, or call gc.disable()"
        yield Finding(False, *files.own_place(seen.paused_at), problem, cure)
    for problem, cure in _risks_on_the_runner(game, seen):
        yield _risk_on_the_runner((files.main, None), problem, cure)
    if fault := re.search(r"ConnectXError: (the function \S+) \(line .*?\) (.*)", game.stderr):
        cure = "`connectx evaluate` names the line in your file"
        yield _fatal((files.main, None), " ".join(fault.groups()), cure)
    elif FAULT_NOTICE in game.stderr:
        problem = f"the search failed: {game.stderr[:2000].strip()}"
        yield _fatal((files.main, None), problem, "Please report this")
