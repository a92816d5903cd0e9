"""The replay buffer: the latest positions of self-play, from which batches to learn from are drawn."""

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import Geometry
from connectx_players.views import movers_marks
from connectx_training.inputs import Inputs, network_inputs
from connectx_training.self_play import Games

_SHORTEST_WINDOW = 30_000  # Positions a side.
_DECIDED = 0.95  # The value from which a position teaches little.


class ReplayBuffer:
    """Two rings of positions, one for each side to move, since each side has weights of its own."""

    def __init__(self, geometry: Geometry, capacity: int) -> None:
        self._geometry = geometry
        self._ring_size = capacity // 2
        self._boards = np.zeros((2, self._ring_size, geometry.rows, geometry.columns), np.int8)
        self._policies = np.zeros((2, self._ring_size, geometry.columns), np.float32)
        self._values = np.zeros((2, self._ring_size), np.float32)
        self._added = np.zeros((2, 1), int)  # By side, all positions so far.

    def add(self, games: Games) -> int:
        """Keep the games' positions, but the decided ones only of every second game. Return their number."""
        sides = movers_marks(games.boards) - 1
        is_kept = (np.abs(games.values) < _DECIDED) | (games.games % 2 == 0)
        for side in (0, 1):
            chosen = np.flatnonzero(is_kept & (sides == side))
            slots = (self._added[side] + np.arange(len(chosen))) % self._ring_size
            self._boards[side, slots] = games.boards[chosen]
            self._policies[side, slots] = games.policies[chosen]
            self._values[side, slots] = games.values[chosen]
            self._added[side] += len(chosen)
        return int(is_kept.sum())

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Inputs, Array, Array]:
        """Draw `count` positions a side, and mirror every second one.

        Return their inputs, their policies as (2, count, columns), and their values as (2, count).
        """
        # Early positions come from a weak network, so only the latest third is drawn from.
        window = np.maximum(self._added // 3, np.minimum(self._added, _SHORTEST_WINDOW))
        ages = rng.integers(window.clip(1, self._ring_size), size=(2, count))
        chosen = [[0], [1]], (self._added - 1 - ages) % self._ring_size  # Sides and slots.
        boards = self._boards[chosen]
        policies = self._policies[chosen]
        for array in (boards, policies):
            array[:, ::2] = array[:, ::2, ..., ::-1].copy()
        return network_inputs(self._geometry, boards), policies, self._values[chosen]
