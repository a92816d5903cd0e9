"""A user's network and view, as a file of theirs."""

import numpy as np
import torch
from torch import nn


def encode(observation, configuration):
    board = np.reshape(observation.board, (configuration.rows, configuration.columns))[::-1]
    return np.stack(
        [board == 0, board == observation["mark"], board == 3 - observation["mark"]]
    ) * np.float32(2)


class Net(nn.Module):
    def __init__(self, channels=4):
        super().__init__()
        self.body = nn.Sequential(
            nn.Conv2d(3, channels, 3), nn.BatchNorm2d(channels), nn.ReLU(), nn.Flatten()
        )
        self.heads = nn.Linear(20 * channels, 8)

    def forward(self, planes):
        heads = self.heads(self.body(planes))
        return heads[:, 7:].tanh(), torch.softmax(heads[:, :7], 1)
