"""What a run keeps beside its network in order to resume: one NumPy archive, with no pickle in it."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_agent.jit import Array
from connectx_players.files import write_atomically

_CHECKPOINT_VERSION = 1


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
    settings: dict[str, int]
    history: list[Progress]
    state: dict[str, Array]


def run_folder(network: Path) -> Path:
    return network.with_name(f"{network.name}.run")


def checkpoint_path(network: Path) -> Path:
    return run_folder(network) / "checkpoint.npz"


def save_checkpoint(network: Path, checkpoint: Checkpoint) -> None:
    header = {"version": _CHECKPOINT_VERSION, "settings": checkpoint.settings, "history": checkpoint.history}
    arrays: dict[str, Any] = checkpoint.state | {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8)
    }
    np.savez(buffer := io.BytesIO(), **arrays)
    write_atomically(checkpoint_path(network), buffer.getvalue(), resumes=True)


def load_checkpoint(network: Path) -> Checkpoint | None:
    path = checkpoint_path(network)
    if not path.exists():
        return None
    try:
        state = dict(np.load(io.BytesIO(read_bytes(path))))
        header = json.loads(state.pop("header").tobytes())
        if header["version"] != _CHECKPOINT_VERSION:
            raise ValueError(
                f"it has version {header['version']}, and this release reads {_CHECKPOINT_VERSION}"
            )
        return Checkpoint(header["settings"], [Progress(*row) for row in header["history"]], state)
    except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile) as error:
        raise ConnectXError(f"cannot resume from {path}: {error}") from error
