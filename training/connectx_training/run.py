"""`train`: a run of rounds, each of which plays games with the network and then learns from the latest ones.

A run goes by the clock. It saves its network and a checkpoint after each round, so that it can be resumed.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from connectx_agent.inputs import ConnectXError, positive_number, suggests_options, whole_number
from connectx_agent.jit import ROW_LANES, derive_seed
from connectx_agent.network import MAX_WIDTH
from connectx_agent.rules import checked_geometry
from connectx_arena.matches import evaluate
from connectx_arena.workers import Pool, available_cores
from connectx_players.files import output_path, require_writable, sole_writer, write_atomically
from connectx_players.making import make_player
from connectx_players.progress import progress as progress_bar
from connectx_training.checkpoint import Checkpoint, Progress, load_checkpoint, run_folder, save_checkpoint
from connectx_training.replay import ReplayBuffer
from connectx_training.self_play import DEFAULT_ITERATIONS, GAMES_A_JOB, Job, play_on, self_play_pool

if TYPE_CHECKING:
    from connectx_training.learner import Learner

DEFAULT_WIDTH = 256
_REPLAY_POSITIONS = 4_000_000
_BATCH = 768  # For each side.
_USES = 0.625  # A position is learned from this often, times the square root of its search's iterations.
_PEAK_RATE = 3.5e-3
_FINAL_RATE = 2e-5
_DECAY_SHARE = 0.8  # The last part of the run, over which the learning rate falls.
_ROUND_SECONDS = 3.0
_MATCHES = 8  # In a run, to measure its progress.
_MATCH_GAMES = 100
_MATCH_ITERATIONS = 100


def _checkpoint_for(path: Path, settings: dict[str, int]) -> Checkpoint:
    """Return the checkpoint to resume from, or an empty one. Refuse a file that is not of this run."""
    checkpoint = load_checkpoint(path)
    if checkpoint is None:
        if path.exists():
            raise ConnectXError(
                f"{path} exists, and {run_folder(path)} holds no run to resume; choose another name"
            )
        return Checkpoint(settings, [], {})
    differences = [
        f"{name} {value}" for name, value in checkpoint.settings.items() if value != settings[name]
    ]
    if differences:
        raise ConnectXError(
            f"{path} belongs to a run with other settings ({', '.join(differences)}); it was left as it is"
        )
    return checkpoint


class _Run:
    """A run in progress, which is to last so many `seconds` in all. `last` is its latest round."""

    def __init__(self, checkpoint: Checkpoint, learner: "Learner", seconds: float) -> None:
        self.last = checkpoint.history[-1] if checkpoint.history else Progress(0.0, 0, 0, 0.0, 0.0)
        self._seed = checkpoint.settings["seed"]
        self._iterations = checkpoint.settings["iterations"]
        self._learner = learner
        self._seconds = seconds
        self._start = perf_counter() - self.last.seconds
        self._replay = ReplayBuffer(learner.geometry, _REPLAY_POSITIONS)
        self._games_a_round = GAMES_A_JOB
        self._unlearned = 0  # The positions of the last round, until they are learned from.

    def _learn(self, seed: int, rate: float) -> list[float]:
        """Take the steps that the last round's positions are worth, and return the two mean losses."""
        samples = _USES * math.sqrt(self._iterations) * self._unlearned
        steps = max(1, math.ceil(samples / (2 * _BATCH)))
        rng = np.random.default_rng(seed)
        losses = [self._learner.step(*self._replay.sample(_BATCH, rng), rate) for _ in range(steps)]
        self._unlearned = 0
        return list(map(fmean, zip(*losses, strict=True)))

    def play_and_learn(self, pool: Pool) -> Progress:
        """Do one round. With workers, it learns from the last round's games while the new ones are played."""
        start = perf_counter()
        share_left = 1 - (start - self._start) / self._seconds
        rate = float(np.interp(share_left, (0, _DECAY_SHARE), (_FINAL_RATE, _PEAK_RATE)))
        seed = derive_seed(self._seed, self.last.games)
        count = self._games_a_round
        job = Job(self._learner.network(), self._learner.geometry, range(count), self._iterations, seed)

        with ThreadPoolExecutor(1) as thread:
            learning = thread.submit(self._learn, seed, rate) if self._unlearned else None
            games = play_on(pool, job)
        self._unlearned = self._replay.add(games)
        value_loss, policy_loss = learning.result() if learning else self._learn(seed, rate)
        if pool.window > 1 and not learning:  # From now on, there is something to learn beside the workers.
            self._unlearned = len(games.values)

        # The next round gets the games that fit its seconds, as whole jobs for every worker.
        end = perf_counter()
        fitting = count * min(2.0, _ROUND_SECONDS / (end - start))
        workers = (
            pool.window / 2
        )  # The window is two jobs a worker. Without workers, rounds are twice as long.
        jobs_each = max(1, round(fitting / (GAMES_A_JOB * workers)))
        self._games_a_round = GAMES_A_JOB * jobs_each * math.ceil(workers)
        return Progress(
            end - self._start,
            self.last.games + count,
            self.last.positions + len(games.values),
            value_loss,
            policy_loss,
        )

    def is_match_due(self, progress: Progress) -> bool:
        """Say whether the round that led to `progress` has completed one of the run's _MATCHES parts."""
        part = self._seconds / _MATCHES
        return progress.seconds >= self._seconds or progress.seconds // part > self.last.seconds // part


def _with_score(
    progress: Progress, learner: "Learner", workers: int | None, scheduler: str | None
) -> Progress:
    """Add the result of a short match of the network against `search`."""
    geometry = learner.geometry
    match = evaluate(
        make_player("learned", network=learner.network()),
        "search",
        games=_MATCH_GAMES,
        iterations=_MATCH_ITERATIONS,
        openings=min(3, geometry.inarow - 1, geometry.cells // 4) if geometry.inarow > 2 else 0,
        workers=workers,
        scheduler=scheduler,
        **geometry._asdict(),
    )
    return progress._replace(score=match.score, score_interval=match.score_interval)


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
    path = output_path(output, "network.cxnet")
    geometry = checked_geometry(rows, columns, inarow)
    seconds = 60 * positive_number("minutes", minutes)
    if whole_number("width", width, ROW_LANES, MAX_WIDTH) % ROW_LANES:
        raise ConnectXError(f"width must be a multiple of {ROW_LANES}, not {width}")
    whole_number("seed", seed, 0, 2**32)
    settings = dict(geometry._asdict(), width=width, iterations=iterations, seed=seed)
    unopened_pool = self_play_pool(geometry, iterations, workers, scheduler)
    require_writable(path)
    with sole_writer(path, "run"):
        checkpoint = _checkpoint_for(path, settings)
        try:
            import torch
            from torch.utils.tensorboard import SummaryWriter

            from connectx_training.learner import Learner
        except ImportError as error:
            raise ConnectXError(
                'training needs the `train` extra: pip install ".[train]" in the clone'
            ) from error
        torch.set_num_threads(max(1, (workers or available_cores()) // 2))
        learner = Learner(geometry, width, seed)
        if checkpoint.learner_state:
            learner.restore(checkpoint.learner_state)
            write_atomically(path, learner.network())  # A kill may have come between the two files.

        run = _Run(checkpoint, learner, seconds)
        with (
            unopened_pool as pool,
            SummaryWriter(str(run_folder(path))) as tensorboard,
            progress_bar("Seconds") as show_progress,
        ):
            while run.last.seconds < seconds:
                progress = run.play_and_learn(pool)
                if run.is_match_due(progress):
                    progress = _with_score(progress, learner, workers, scheduler)
                    tensorboard.add_scalar("score against search", progress.score, progress.games)
                tensorboard.add_scalar("loss/value", progress.value_loss, progress.games)
                tensorboard.add_scalar("loss/policy", progress.policy_loss, progress.games)
                tensorboard.flush()

                run.last = progress
                checkpoint.history.append(progress)
                save_checkpoint(path, checkpoint._replace(learner_state=learner.state()))
                write_atomically(path, learner.network())
                show_progress(progress.seconds, seconds)
                if on_round:
                    on_round(progress)
    return checkpoint.history
