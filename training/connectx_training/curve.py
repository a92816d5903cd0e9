"""Plotting the learning curve of a run, from the history in its checkpoint."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_training.checkpoint import load_checkpoint

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_learning_curve(network: str | os.PathLike[str]) -> "Figure":
    """Plot the strength and the losses of the run that wrote a network. Call `savefig` on the result."""
    from matplotlib.figure import Figure

    checkpoint = load_checkpoint(Path(network))
    if checkpoint is None:
        raise ConnectXError(f"there is no run beside {network}")
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    strength, losses = figure.subplots(1, 2)

    # Only some rounds end with a match.
    matches = [
        (row.seconds, row.score, *row.score_interval) for row in checkpoint.history if row.score_interval
    ]
    seconds, score, low, high = np.array(matches).reshape(-1, 4).T
    strength.fill_between(seconds / 60, 100 * low, 100 * high, alpha=0.2)
    strength.plot(seconds / 60, 100 * score, ".-")
    strength.axhline(50, color="grey", linewidth=0.8)
    strength.set(
        title="Against search, at equal iterations",
        xlabel="minutes",
        ylabel="score (%), with 95% interval",
        ylim=(0, 100),
    )

    minutes = [row.seconds / 60 for row in checkpoint.history]
    losses.plot(minutes, [row.value_loss for row in checkpoint.history], label="value")
    losses.plot(minutes, [row.policy_loss for row in checkpoint.history], label="policy")
    losses.set(title="Losses", xlabel="minutes", ylabel="cross-entropy")
    losses.legend()
    return figure
