"""A training run: rounds of self-play and learning, saved as it goes."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError, positive_number, suggests_options, whole_number
from connectx_agent.jit import ROW_LANES, derive_seed
from connectx_agent.network import MAX_WIDTH
from connectx_agent.rules import checked_geometry
from connectx_arena.matches import Pool, available_cores, evaluate
from connectx_players.files import output_path, require_writable, sole_writer, write_atomically
from connectx_players.making import make_player
from connectx_players.progress import progress
from connectx_training.checkpoint import Checkpoint, Progress, load_checkpoint, run_folder, save_checkpoint
from connectx_training.replay import ReplayBuffer
from connectx_training.self_play import DEFAULT_ITERATIONS, Job, play_on, self_play_pool

DEFAULT_WIDTH = 256
_REPLAY_POSITIONS = 4_000_000
_BATCH = 768  # For each side.
_USES = 0.625  # A position is learned from this often, times the square root of its search's iterations.
_PEAK_RATE, _FINAL_RATE = 3.5e-3, 2e-5
_ROUND_SECONDS = 3.0
_FIRST_ROUND_GAMES = 100
_MATCHES, _MATCH_GAMES, _MATCH_ITERATIONS = 8, 100, 100


def _resumed(path: Path, settings: dict[str, int]) -> Checkpoint:
    checkpoint = load_checkpoint(path)
    if checkpoint is None and path.exists():
        raise ConnectXError(
            f"{path} exists, and {run_folder(path)} holds no run to resume; choose another name"
        )
    if checkpoint and (
        differing := [name for name in settings if settings[name] != checkpoint.settings.get(name)]
    ):
        was = ", ".join(f"{name} {checkpoint.settings.get(name)}" for name in differing)
        raise ConnectXError(f"{path} belongs to a run with other settings ({was}); it was left as it is")
    return checkpoint or Checkpoint(settings, [], {})


class _Run:
    def __init__(self, path: Path, checkpoint: Checkpoint, learner: Any, seconds: float) -> None:
        self.path = path
        self.history = checkpoint.history
        self.settings = checkpoint.settings
        self.learner = learner
        self.last = self.history[-1] if self.history else Progress(0.0, 0, 0, 0.0, 0.0)
        self._seconds, self._start = seconds, perf_counter() - self.last.seconds
        self._replay = ReplayBuffer(learner.geometry, _REPLAY_POSITIONS)
        self._games = _FIRST_ROUND_GAMES
        self._unlearned = 0  # Positions of the last round.

    @property
    def done(self) -> float:
        return (perf_counter() - self._start) / self._seconds

    def _learn(self, seed: int, rate: float) -> list[float]:
        samples = _USES * math.sqrt(self.settings["iterations"]) * self._unlearned
        rng, steps = np.random.default_rng(seed), math.ceil(samples / (2 * _BATCH)) or 1
        losses = [self.learner.step(*self._replay.sample(_BATCH, rng), rate) for _ in range(steps)]
        self._unlearned = 0
        return list(map(float, np.mean(losses, axis=0)))

    def play_and_learn(self, pool: Pool) -> Progress:
        """With workers, the last round's games are learned from while this round's are played."""
        start, seed = perf_counter(), derive_seed(self.settings["seed"], self.last.games)
        played = self._games
        job = Job(self.learner.network(), self.learner.geometry, played, self.settings["iterations"], seed)
        rate = _FINAL_RATE + (_PEAK_RATE - _FINAL_RATE) * min(1.0, 1.25 * max(0.0, 1 - self.done))
        with ThreadPoolExecutor(1) as thread:
            learning = thread.submit(self._learn, seed, rate) if self._unlearned else None
            games = play_on(pool, job)
        self._unlearned = self._replay.add(games)
        value_loss, policy_loss = learning.result() if learning else self._learn(seed, rate)
        if pool.window > 1:
            self._unlearned = self._unlearned or len(games.values)
        fitting = played * min(2.0, _ROUND_SECONDS / (perf_counter() - start))
        self._games = (
            max(1, round(fitting / (_FIRST_ROUND_GAMES * pool.window / 2)))
            * _FIRST_ROUND_GAMES
            * max(1, pool.window // 2)
        )
        return Progress(
            perf_counter() - self._start,
            self.last.games + played,
            self.last.positions + len(games.values),
            value_loss,
            policy_loss,
        )

    def measured(self, progress: Progress, where: dict[str, Any]) -> Progress:
        """Add a short match if one is due."""
        due = [int(_MATCHES * min(1.0, row.seconds / self._seconds)) for row in (self.last, progress)]
        if due[0] == due[1]:
            return progress
        geometry = self.learner.geometry
        match = evaluate(
            make_player("learned", network=self.learner.network()),
            "search",
            games=_MATCH_GAMES,
            iterations=_MATCH_ITERATIONS,
            openings=min(3, geometry.inarow - 1, geometry.cells // 4) if geometry.inarow > 2 else 0,
            **geometry._asdict(),
            **where,
        )
        return progress._replace(score=match.score, score_interval=match.score_interval)

    def save(self, progress: Progress) -> None:
        self.history.append(progress)
        self.last = progress
        save_checkpoint(self.path, Checkpoint(self.settings, self.history, self.learner.state()))
        write_atomically(self.path, self.learner.network())


def _log(writer: Any, progress: Progress) -> None:
    scalars = {
        "loss/value": progress.value_loss,
        "loss/policy": progress.policy_loss,
        "score against search": progress.score,
    }
    for name, value in scalars.items():
        if value is not None:
            writer.add_scalar(name, value, progress.games)
    writer.flush()


@suggests_options
def train(
    output: str | os.PathLike[str] = "network.cxnet",
    *,
    minutes: float = 10.0,
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
    width: int = DEFAULT_WIDTH,
    iterations: int = DEFAULT_ITERATIONS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    on_round: Callable[[Progress], None] | None = None,
) -> list[Progress]:
    """Train a network for the search by self-play, and return a `Progress` for each round.

    Args:
        output: The network's file, which is written after each round. It is then the player
            `learned:network=FILE`. The folder beside it holds the checkpoint and TensorBoard's logs.
        minutes: The length of the whole run. The same call resumes it, and a larger number trains further.
        rows: The height of the board. `(rows + 1) * columns` may be up to 128.
        columns: Its width.
        inarow: The stones in a line that win.
        width: The size of the first layer, a multiple of 128 up to 1,024.
        iterations: The search's budget for each move of self-play.
        seed: Seeds the weights and the games.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        on_round: Called with the `Progress` after each round.
    """
    path, geometry = output_path(output, "network.cxnet"), checked_geometry(rows, columns, inarow)
    seconds = 60 * positive_number("minutes", minutes)
    if whole_number("width", width, ROW_LANES, MAX_WIDTH) % ROW_LANES:
        raise ConnectXError(f"width must be a multiple of {ROW_LANES}, not {width}")
    settings = geometry._asdict() | {
        "width": width,
        "iterations": iterations,
        "seed": whole_number("seed", seed, 0, 2**32),
    }
    workers_for_games = self_play_pool(geometry, iterations, workers, scheduler)
    require_writable(path)
    with sole_writer(path, "run"):
        checkpoint = _resumed(path, settings)
        try:
            import torch
            from torch.utils.tensorboard import SummaryWriter

            from connectx_training.learner import Learner
        except ImportError as error:
            raise ConnectXError(
                'training needs the `train` extra: pip install ".[train]" in the clone'
            ) from error
        torch.set_num_threads(max(1, (workers or available_cores()) // 2))
        run = _Run(path, checkpoint, Learner(geometry, width, seed), seconds)
        if checkpoint.state:
            run.learner.restore(checkpoint.state)
            write_atomically(path, run.learner.network())  # A kill may have come between the two files.
        with (
            workers_for_games as pool,
            SummaryWriter(str(run_folder(path))) as writer,
            progress("Seconds") as show_progress,
        ):
            while run.last.seconds < seconds:
                run.save(run.measured(run.play_and_learn(pool), {"workers": workers, "scheduler": scheduler}))
                _log(writer, run.last)
                show_progress(run.last.seconds, seconds)
                if on_round:
                    on_round(run.last)
    return run.history
