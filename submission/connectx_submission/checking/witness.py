"""Run as a script in a clean process: play a file in kaggle-environments, and print a JSON line a game.

It imports nothing of this project, and makes sure that the file cannot either.
"""

import faulthandler
import gc
import json
import os
import reprlib
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import psutil

PACKAGES = [f"connectx_{name}" for name in ("agent", "arena", "cli", "envs", "submission", "training")]


def peak_megabytes() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    if sys.platform == "linux":  # Its ru_maxrss starts at the parent's, which may be far larger.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def places(frames: Any) -> list[tuple[str, int]]:
    return [(frame.filename, frame.lineno) for frame in frames if frame.filename != __file__]


class Witness:
    """Watches Kaggle's own loader at work, and keeps what its verdict does not tell."""

    def __init__(self, stack_file: Any) -> None:
        self.seen: dict[str, Any] = {"pause": 0.0}
        self._stack_file, self._collecting_since = stack_file, 0.0
        gc.callbacks.append(self._time_collection)

    def _time_collection(self, phase: str, _: object) -> None:
        if phase == "start":
            self._collecting_since = time.perf_counter()
        elif (pause := time.perf_counter() - self._collecting_since) > max(self.seen["pause"], 0.05):
            self.seen.update(pause=pause, paused_at=places(traceback.extract_stack()))

    def watch(self, loaded_by_kaggle: Any) -> Any:
        def agent(observation: Any, configuration: Any) -> Any:
            patience = configuration.actTimeout + observation.remainingOverageTime + 1
            faulthandler.dump_traceback_later(patience, exit=True, file=self._stack_file)
            full = [cell != 0 for cell in observation.board[: configuration.columns]]
            try:
                answer = loaded_by_kaggle(observation, configuration)
            except BaseException as error:
                self._note_error(error)
                raise RuntimeError("the agent failed") from error
            finally:
                faulthandler.cancel_dump_traceback_later()
                self._note_callable(loaded_by_kaggle)
            is_int = isinstance(answer, int) and not isinstance(answer, bool)
            if not (is_int and 0 <= answer < len(full) and not full[answer]):
                kind = f"{type(answer).__module__}.{type(answer).__name__}"
                self.seen.update(
                    answer=reprlib.repr(answer), kind=kind, full=is_int and 0 <= answer < len(full)
                )
                if answer is not None:
                    self.seen["returned_at"] = self._place_of_return(
                        loaded_by_kaggle, observation, configuration
                    )
            return answer

        return agent

    def _note_error(self, error: BaseException) -> None:
        # Kaggle's wrapping of a failed load.
        if type(error).__name__ == "InvalidArgument" and error.__context__:
            error = error.__context__
        stack = places(traceback.extract_tb(error.__traceback__))
        if isinstance(error, SyntaxError):
            stack.append((str(error.filename), error.lineno or 0))
        self.seen.update(
            error=type(error).__name__,
            message=str(error)[:300],
            raised_at=stack,
            missing=getattr(error, "name", None),
        )

    def _note_callable(self, loaded_by_kaggle: Any) -> None:
        cells = dict(zip(loaded_by_kaggle.__code__.co_freevars, loaded_by_kaggle.__closure__, strict=True))
        self.seen["taken"] = (
            getattr(cells["agent"].cell_contents, "__name__", None) if "agent" in cells else None
        )

    def _place_of_return(self, agent: Any, *arguments: Any) -> list[tuple[str, int]]:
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


def column_filler(observation: Any, configuration: Any) -> int:
    """Block, never win, and otherwise build on the tallest column, so that the file meets full ones."""
    from kaggle_environments.envs.connectx.connectx import is_win

    board, mark = observation.board, observation.mark

    def preference(action: int) -> tuple[bool, bool, int]:
        wins, blocks = (is_win(board, action, side, configuration, False) for side in (mark, 3 - mark))
        return not wins, blocks, -board[action :: configuration.columns].count(0)

    return max((action for action in range(configuration.columns) if not board[action]), key=preference)


def play_trial_games(
    path: str, stack_path: str, board: dict[str, int], schedule: list[tuple[str, list[int]]]
) -> None:
    results = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # kaggle-environments prints about unrelated games.
    sys.modules.update(dict.fromkeys(PACKAGES))  # type: ignore[arg-type]
    import kaggle_environments
    from kaggle_environments.agent import build_agent

    gc.freeze()  # So that pauses are the file's own.
    referee = peak_megabytes()
    with open(stack_path, "w") as stack_file:  # noqa: PTH123
        witness = Witness(stack_file)
        for opponent, seats in schedule:
            env = kaggle_environments.make("connectx", board)
            other = "negamax" if opponent == "negamax" else column_filler
            final = env.run(
                [
                    witness.watch(build_agent(path, {}, "connectx")[0]) if seat in seats else other
                    for seat in (0, 1)
                ]
            )[-1]
            logs = [step[seat] for step in env.logs for seat in seats if len(step) > seat and step[seat]]
            game = {
                "seats": seats,
                "statuses": [final[seat].status for seat in seats],
                "reward": final[seats[0]].reward,
                "plies": len(env.steps) - 1,
                "seconds": [log["duration"] for log in logs],
                "overage": min(final[seat].observation.remainingOverageTime for seat in seats),
                "stderr": "".join(log["stderr"] for log in logs),
                "opponent": opponent,
            }
            print(
                json.dumps([game, witness.seen | {"megabytes": peak_megabytes() - referee}]),
                file=results,
                flush=True,
            )


if __name__ == "__main__":
    play_trial_games(*json.loads(sys.argv[1]))
