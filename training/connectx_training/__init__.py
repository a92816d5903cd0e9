"""Learning a network for the search by self-play. Only `train` needs PyTorch."""

from connectx_training.checkpoint import Progress
from connectx_training.curve import plot_learning_curve
from connectx_training.run import train
from connectx_training.self_play import Games, self_play

__all__ = ["Games", "Progress", "plot_learning_curve", "self_play", "train"]
