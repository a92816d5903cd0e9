"""Learning by self-play. Only `train` and `sb3` need PyTorch.

run                         `train`: rounds of playing and learning, which checkpoint saves and curve plots
self_play, game_loop        games of the search against itself, and the kernel that plays them
replay, inputs, learner     the latest positions, the network's inputs for them, and a step of learning
sb3                         a callback that lets a model of Stable-Baselines3's play its earlier selves
"""

from connectx_training.checkpoint import Progress
from connectx_training.curve import plot_learning_curve
from connectx_training.run import train
from connectx_training.self_play import Games, self_play

__all__ = ["Games", "Progress", "plot_learning_curve", "self_play", "train"]
