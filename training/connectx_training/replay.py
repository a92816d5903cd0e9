"""The most recent positions, kept apart by the side to move, since each side has a network of its own."""

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import Geometry
from connectx_training.inputs import Inputs, network_inputs
from connectx_training.self_play import Games, movers

_SHORTEST_WINDOW = 30_000
_DECIDED = 0.95


class ReplayBuffer:
    def __init__(self, geometry: Geometry, capacity: int) -> None:
        rows, columns, _ = self._geometry = geometry
        self._capacity = capacity // 2
        self._boards = np.zeros((2, self._capacity, rows, columns), np.int8)
        self._policies = np.zeros((2, self._capacity, columns), np.float32)
        self._values = np.zeros((2, self._capacity), np.float32)
        self._added = [0, 0]

    def add(self, games: Games) -> int:
        """Keep the positions, but only half of the decided ones, which teach little. Return their number."""
        sides = movers(games.boards)
        wanted = (np.abs(games.values) < _DECIDED) | (games.games % 2 == 0)
        for side in (0, 1):
            chosen = np.flatnonzero(wanted & (sides == side))
            places = (self._added[side] + np.arange(len(chosen))) % self._capacity
            self._boards[side, places] = games.boards[chosen]
            self._policies[side, places] = games.policies[chosen]
            self._values[side, places] = games.values[chosen]
            self._added[side] += len(chosen)
        return int(wanted.sum())

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Inputs, Array, Array]:
        """Get the inputs, policies and values of `count` positions a side, with half of the boards mirrored.

        Early positions come from a weak network, so the window starts short and grows.
        """
        added = np.array(self._added)[:, None]
        window = np.clip(np.maximum(added // 3, np.minimum(added, _SHORTEST_WINDOW)), 1, self._capacity)
        sides = np.arange(2)[:, None]
        places = (added - 1 - rng.integers(window, size=(2, count))) % self._capacity
        boards, policies = self._boards[sides, places], self._policies[sides, places]
        for array in (boards, policies):
            array[:, ::2] = array[:, ::2, ..., ::-1].copy()
        return network_inputs(self._geometry, boards), policies, self._values[sides, places]
