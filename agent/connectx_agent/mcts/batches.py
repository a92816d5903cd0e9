"""`ModelSearch`: the search around a user's model, which Python runs on a batch of leaves at a time.

Each batch is gathered by a kernel, judged by the model, and delivered by another kernel; leaves.py has those
two. `LeafArrays` shows the batch as NumPy arrays, and `_Remembering` spares the model repeated positions.
"""

import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.mcts.leaves import MAX_BATCH, deliver, gather, make_leaves
from connectx_agent.mcts.options import SearchOptions
from connectx_agent.mcts.search import Search
from connectx_agent.mcts.settings import Settings
from connectx_agent.network import require_learnable
from connectx_agent.rules import Game, Geometry

_SMALLEST_BATCH = 8
_VISITS_A_LEAF = 8  # Of the root, for each leaf of a batch. One that is large for its tree blurs the search.
_BATCHES_A_MOVE = 32  # At most, since a long search soon makes up for a blurred start.
LEAF_ROLLOUTS = 8  # For a leaf without a value. They cost little beside a network.
_REMEMBERED = 100_000  # Positions, of some 200 bytes each.

# A model takes Kaggle's boards as (count, rows, columns). It returns scores as (count, columns), and values
# as (count,), from -1 to 1 for the player to move. It may lack either.
Evaluate: TypeAlias = Callable[[Array], tuple[Array | None, Array | None]]


class ModelSearch(Search):
    def __init__(self, options: SearchOptions, geometry: Geometry, evaluate: Evaluate) -> None:
        require_learnable(geometry)
        self._model = _Remembering(evaluate)
        self._batch = LeafArrays(geometry)
        self._smallest_batch = max(_SMALLEST_BATCH, (options.iterations or 0) // _BATCHES_A_MOVE)
        super().__init__(options, geometry, guided=True)

    def move_to(self, game: Game, seed: int) -> bool:
        self._model.forget()  # It may have been trained since the last move.
        return super().move_to(game, seed)

    def _iterate(self, settings: Settings, count: int, stale: bool) -> None:
        """Run one slice of iterations, in batches that grow with the tree."""
        leaves = self._batch.leaves
        while count or stale:
            size = max(self._smallest_batch, int(self.tree.nodes[0].visits) // _VISITS_A_LEAF)
            count -= gather(self.tree, self._board, settings, leaves, min(size, count, MAX_BATCH), stale)
            stale = False
            if leaves.waiting[0]:
                scores, values = self._model(self._batch.boards())
                self._batch.answer(scores, values)
                deliver(self.tree, self._board, settings, leaves, LEAF_ROLLOUTS if values is None else 0)

    def _compile(self) -> None:
        gather(self.tree, self._board, self.settings, self._batch.leaves, 0, False)
        deliver(self.tree, self._board, self.settings, self._batch.leaves, 0)


class LeafArrays:
    """The waiting leaves as Python sees them."""

    def __init__(self, geometry: Geometry) -> None:
        self.leaves = make_leaves(geometry)
        self._cells = np.asarray(self.leaves.cells).reshape(MAX_BATCH, geometry.rows, geometry.columns)
        self._logits = np.asarray(self.leaves.logits).reshape(MAX_BATCH, geometry.columns)
        self._values = np.asarray(self.leaves.values)

    def boards(self) -> Array:
        """Return the model's input, as (waiting, rows, columns)."""
        return self._cells[: self.leaves.waiting[0]]

    def answer(self, scores: Array | None, values: Array | None) -> None:
        """Write the model's output for `deliver`. Without scores, all moves get the same prior."""
        count = self.leaves.waiting[0]
        self._logits[:count] = 0 if scores is None else _as_logits(scores)
        if values is not None:
            self._values[:count] = values


def _as_logits(scores: Array) -> Array:
    """Take the logarithm of scores whose first rows look like probabilities. Logits and Q values stay."""
    if all(min(row) >= 0 and abs(sum(row) - 1) < 0.02 for row in scores[:8].tolist()):
        return np.log(np.maximum(scores, 1e-9))
    return scores


class _Remembering:
    """A model that is asked only once for each position. A third of the leaves are transpositions."""

    def __init__(self, evaluate: Evaluate) -> None:
        self._evaluate = evaluate
        self._rows: dict[bytes, int] = {}  # By a board's bytes, its row in the tables.
        self._tables: dict[
            int, Array
        ] = {}  # Under 0 the scores and under 1 the values, if the model has them.

    def forget(self) -> None:
        self._rows.clear()

    def __call__(self, boards: Array) -> list[Array | None]:
        """Answer as the model would, by asking it about the new boards and looking up the others."""
        if len(self._rows) + len(boards) > _REMEMBERED:
            self.forget()
        keys = boards.reshape(len(boards), -1).view(f"V{boards[0].size}").ravel().tolist()
        unknown = {key: index for index, key in enumerate(keys) if key not in self._rows}
        if unknown:
            first_row = len(self._rows)
            for part, output in enumerate(self._evaluate(boards.take(list(unknown.values()), axis=0))):
                if output is not None:
                    if part not in self._tables:
                        self._tables[part] = np.empty((_REMEMBERED, *output.shape[1:]), np.float32)
                    self._tables[part][first_row : first_row + len(unknown)] = output
            self._rows.update(zip(unknown, itertools.count(first_row)))
        rows = np.array([self._rows[key] for key in keys])
        return [self._tables[part].take(rows, axis=0) if part in self._tables else None for part in (0, 1)]
