"""What a run keeps beside its network in order to resume: one NumPy archive, with no pickle in it.

The archive has the learner's arrays, and the settings and the history as JSON in the array `header`.
"""

import io
import json
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_agent.jit import Array
from connectx_players.files import write_atomically

_VERSION = 1


class Progress(NamedTuple):
    """A run after one round of playing and learning: its `seconds`, `games` and `positions`, and its losses.

    Some rounds also have a `score` against `search` at equal iterations, with its 95% `score_interval`.
    """

    seconds: float
    games: int
    positions: int
    value_loss: float
    policy_loss: float
    score: float | None = None
    score_interval: tuple[float, float] | None = None


class Checkpoint(NamedTuple):
    settings: dict[str, int]  # Which a resumed run must repeat.
    history: list[Progress]
    learner_state: dict[str, Array]


def run_folder(network: Path) -> Path:
    """Return the folder beside a network's file, which holds its checkpoint and logs."""
    return network.with_name(f"{network.name}.run")


def checkpoint_path(network: Path) -> Path:
    return run_folder(network) / "checkpoint.npz"


def save_checkpoint(network: Path, checkpoint: Checkpoint) -> None:
    """Write the checkpoint of the run for a network's file."""
    header = json.dumps({"version": _VERSION, "settings": checkpoint.settings, "history": checkpoint.history})
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(header.encode(), np.uint8), **checkpoint.learner_state)  # type: ignore[arg-type]
    write_atomically(checkpoint_path(network), buffer.getvalue(), resumes=True)


def load_checkpoint(network: Path) -> Checkpoint | None:
    """Read the checkpoint of the run for a network's file, or return None if there is none."""
    path = checkpoint_path(network)
    if not path.exists():
        return None
    try:
        arrays = dict(np.load(io.BytesIO(read_bytes(path))))
        header = json.loads(arrays.pop("header").tobytes())
        if header["version"] != _VERSION:
            raise ValueError(f"it has version {header['version']}, and this release reads {_VERSION}")
        return Checkpoint(header["settings"], [Progress(*row) for row in header["history"]], arrays)
    except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile) as error:
        raise ConnectXError(f"cannot resume from {path}: {error}") from error
