"""Checking a file as Kaggle does: against itself, and then against negamax from both seats."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import NO_NUMBA_NOTICE
from connectx_agent.kaggle import FAULT_NOTICE


class TrialGame(NamedTuple):
    seats: list[int]  # That the file held, from 0.
    statuses: list[str]
    reward: int | None  # Of the first of those seats.
    plies: int
    seconds: list[float]
    overage: float
    stderr: str

    @property
    def title(self) -> str:
        if len(self.seats) == 2:
            return "against itself"
        return f"against negamax, moving {'second' if self.seats[0] else 'first'}"

    @property
    def outcome(self) -> str:
        if self.reward == 0:
            return "draw"
        if len(self.seats) == 2:
            return "first player won" if self.reward == 1 else "second player won"
        return "won" if self.reward == 1 else "lost"


class Check(NamedTuple):
    games: list[TrialGame]

    @property
    def first_move_seconds(self) -> float:
        return self.games[0].seconds[0]

    @property
    def slowest_later_move_seconds(self) -> float:
        return max([seconds for game in self.games for seconds in game.seconds][1:])

    @property
    def least_overage(self) -> float:
        return min(game.overage for game in self.games)


def _require_sound(game: TrialGame) -> None:
    flaw = next((f"Kaggle's verdict was {status}" for status in game.statuses if status != "DONE"), None)
    if flaw or FAULT_NOTICE in game.stderr or NO_NUMBA_NOTICE in game.stderr:
        flaw = flaw or "the search failed"
        raise ConnectXError(f"the check failed {game.title}: {flaw}\n{game.stderr[:2000]}".strip())


def check_source(source: str, on_game: Callable[[TrialGame], None] | None = None) -> Check:
    """Raise at the first forfeit, or fault inside the search. Losing a game is no failure."""
    games = []
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as noise:
        path = Path(folder, "submission.py")
        path.write_bytes(source.encode())
        command = [sys.executable, "-P", "-B", str(Path(__file__).with_name("trial.py")), str(path)]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=noise) as process:
            assert process.stdout
            try:
                for line in process.stdout:
                    games.append(TrialGame(**json.loads(line)))
                    _require_sound(games[-1])
                    if on_game:
                        on_game(games[-1])
            finally:
                process.kill()
        if len(games) < 3:
            noise.seek(0)
            last_words = noise.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise ConnectXError(f"the check's process ended early: {last_words or 'it gave no reason'}")
    return Check(games)
