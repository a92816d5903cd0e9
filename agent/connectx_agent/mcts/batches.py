"""The same search, with a model that Python runs: leaves are gathered, judged in one batch, and delivered.

While a leaf waits, every node on its path counts the visit as a loss, which sends the next ones elsewhere.
That is the *virtual loss* of Chaslot et al., "Parallel Monte-Carlo Tree Search", 2008.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from connectx_agent.jit import (
    Array,
    Floats,
    Item,
    Span,
    Words,
    inline,
    kernel,
    lean,
    lookup_table,
    subspan,
    words,
)
from connectx_agent.mcts.backup import back_up, tally_of
from connectx_agent.mcts.evaluators import open_with_priors
from connectx_agent.mcts.iteration import expand, select
from connectx_agent.mcts.options import SearchOptions
from connectx_agent.mcts.search import Search
from connectx_agent.mcts.selection import rescore, rescore_tree, steer_exploration
from connectx_agent.mcts.settings import Settings, reward_for
from connectx_agent.mcts.tree import UNPROVEN, Tree, proof_value
from connectx_agent.network import require_learnable
from connectx_agent.rules import Game, Geometry, load_board, save_board, tactical_rollout, write_cells

MAX_BATCH = 256
_FEWEST_LEAVES, _VISITS_A_LEAF = 8, 8  # A batch that is large for its tree would blur the search.
_BATCHES_A_MOVE = 32  # But a long search soon makes up for a blurred start.
LEAF_ROLLOUTS = 8  # For a leaf without a value. They cost little beside a network.
_REMEMBERED = 100_000  # Positions, of some 200 bytes each.

# From Kaggle's boards, as (count, rows, columns), to a score a column and a value for the player to move,
# from -1 to 1. Either may be None.
Evaluate: TypeAlias = Callable[[Array], tuple[Any, Any]]


class Leaves(NamedTuple):
    """Each array has room for MAX_BATCH leaves, one after another."""

    waiting: Words  # One word.
    levels: Words  # Each leaf's place in its path.
    paths: Words
    boards: Words
    cells: Words
    logits: Floats
    values: Floats


def make_leaves(geometry: Geometry) -> Leaves:
    def each(size: int, kind: type) -> Any:
        return lookup_table(np.zeros(MAX_BATCH * size, kind))

    return Leaves(
        words(1),
        words(MAX_BATCH),
        words(MAX_BATCH * (geometry.cells + 2)),
        each(2 * geometry.words, np.int64),
        each(geometry.cells, np.int8),
        each(geometry.columns, np.float32),
        each(1, np.float32),
    )


@inline
def _part(array: Span[Item], index: int) -> Span[Item]:
    size = len(array) // MAX_BATCH
    return subspan(array, index * size, size)


@inline
def _revalue(tree: Tree, leaf: int, outcome: float, settings: Settings, waiting: bool) -> None:
    """Turn a path's last visit from `outcome` into a virtual loss, or back once it is no longer `waiting`."""
    sign = -1.0 if waiting else 1.0
    for level in range(leaf, -1, -1):
        slot, reward = tree.path[level], reward_for(outcome, settings)
        tree.nodes[slot].reward += sign * (reward - settings.loss)
        tree.guidance[slot].squares += sign * (reward * reward - settings.loss * settings.loss)
        rescore(tree, slot, settings, True)
        outcome = -outcome


@inline
def _put_aside(leaves: Leaves, tree: Tree, board: Any, level: int) -> None:
    index = leaves.waiting[0]
    leaves.waiting[0], leaves.levels[index] = index + 1, level
    for place in range(level + 1):
        leaves.paths[index * len(tree.path) + place] = tree.path[place]
    save_board(board, _part(leaves.boards, index))
    write_cells(board, _part(leaves.cells, index))


@kernel
def gather_leaves(
    arrays: Tree, root: Any, settings: Settings, leaf_arrays: Leaves, count: int, stale: bool
) -> int:
    return gather(lean(arrays), root, settings, lean(leaf_arrays), count, stale)


@inline
def gather(tree: Tree, root: Any, settings: Settings, leaves: Leaves, count: int, stale: bool) -> int:
    """Begin up to `count` iterations, at most MAX_BATCH, and return their number. A new root goes alone."""
    leaves.waiting[0] = 0
    if stale:
        rescore_tree(tree, settings, True)
    if tree.nodes[0].children == 0:
        _put_aside(leaves, tree, root, 0)
        return 0
    for done in range(count):
        board, leaf = select(tree, root, 0, 0, settings, True)
        board, grown = expand(tree, board, leaf, settings, True)
        level, proof = leaf + grown, tree.nodes[tree.path[leaf + grown]].proof
        if proof == UNPROVEN and not grown and leaves.waiting[0]:
            return done  # This leaf may be waiting already.
        outcome = 0.0 if proof == UNPROVEN else float(proof_value(proof))
        back_up(tree, level, 0, tally_of(tree, level, grown, outcome, settings), settings, True)
        if proof == UNPROVEN:
            _put_aside(leaves, tree, board, level)
            _revalue(tree, level, 0.0, settings, True)
        if grown and settings.steers:
            steer_exploration(tree, level, settings)
    return count


@inline
def _within(value: float, limit: float) -> float:
    """A NaN is replaced too, since it would stay in the tree for good."""
    return min(value, limit) if value > -limit else -limit


@kernel
def deliver_leaves(arrays: Tree, root: Any, settings: Settings, leaf_arrays: Leaves, rollouts: int) -> None:
    deliver(lean(arrays), root, settings, lean(leaf_arrays), rollouts)


@inline
def deliver(tree: Tree, root: Any, settings: Settings, leaves: Leaves, rollouts: int) -> None:
    """Finish those iterations with the model's logits, and with its values unless there are `rollouts`."""
    for index in range(leaves.waiting[0]):
        board, level = load_board(root, _part(leaves.boards, index)), leaves.levels[index]
        for place in range(level + 1):
            tree.path[place] = leaves.paths[index * len(tree.path) + place]
        logits = _part(leaves.logits, index)
        for action in range(len(logits)):
            logits[action] = _within(float(logits[action]), 1e9)
        open_with_priors(tree, board, tree.path[level], settings, logits)
        value = 0.0 if rollouts else _within(float(leaves.values[index]), 1.0)
        for _ in range(rollouts):
            value += tactical_rollout(board, tree.rng, False) / rollouts
        if level:
            _revalue(tree, level, -value, settings, False)


def as_logits(scores: Array) -> Array:
    """Probabilities are told by their sums. Logits and Q values stay as they are."""
    if all(min(row) >= 0 and abs(sum(row) - 1) < 0.02 for row in scores[:_FEWEST_LEAVES].tolist()):
        return np.log(np.maximum(scores, 1e-9))
    return scores


class _Remembering:
    """Asks a model only once for each position. A third of the leaves are another order of known moves."""

    def __init__(self, evaluate: Evaluate) -> None:
        self._evaluate = evaluate
        self._rows: dict[bytes, int] = {}
        self._tables: list[Any] = []  # Of the scores and of the values, or None where the model has none.

    def forget(self) -> None:
        self._rows.clear()

    def __call__(self, boards: Array) -> list[Any]:
        if len(self._rows) + len(boards) > _REMEMBERED:
            self.forget()
        rows, first = self._rows, len(self._rows)
        keys = boards.reshape(len(boards), -1).view(f"V{boards[0].size}").ravel().tolist()
        if new := {key: index for index, key in enumerate(keys) if key not in rows}:
            outputs = self._evaluate(boards.take(list(new.values()), axis=0))
            self._tables = self._tables or [
                None if each is None else np.empty((_REMEMBERED, *each.shape[1:]), np.float32)
                for each in outputs
            ]
            for table, output in zip(self._tables, outputs, strict=True):
                if table is not None:
                    table[first : first + len(new)] = output
            rows.update(zip(new, itertools.count(first)))
        wanted = np.array([rows[key] for key in keys])
        return [None if table is None else table.take(wanted, axis=0) for table in self._tables]


class LeafArrays:
    """The waiting leaves as Python sees them."""

    def __init__(self, geometry: Geometry) -> None:
        self.leaves = make_leaves(geometry)
        self._cells = np.asarray(self.leaves.cells).reshape(MAX_BATCH, geometry.rows, geometry.columns)
        self._logits = np.asarray(self.leaves.logits).reshape(MAX_BATCH, geometry.columns)
        self._values = np.asarray(self.leaves.values)

    def boards(self) -> Array:
        return self._cells[: self.leaves.waiting[0]]

    def answer(self, scores: Array | None, values: Array | None) -> None:
        count = self.leaves.waiting[0]
        self._logits[:count] = 0 if scores is None else as_logits(scores)
        if values is not None:
            self._values[:count] = values


class ModelSearch(Search):
    def __init__(self, options: SearchOptions, geometry: Geometry, evaluate: Evaluate) -> None:
        require_learnable(geometry)
        self._evaluate, self._waiting = _Remembering(evaluate), LeafArrays(geometry)
        self._fewest = max(_FEWEST_LEAVES, (options.iterations or 0) // _BATCHES_A_MOVE)
        super().__init__(options, geometry, guided=True)

    def move_to(self, game: Game, seed: int) -> bool:
        self._evaluate.forget()  # The model may have been trained since the last move.
        return super().move_to(game, seed)

    def _iterate(self, settings: Settings, count: int, stale: bool) -> None:
        leaves = self._waiting.leaves
        while count or stale:
            size = min(count, MAX_BATCH, max(self._fewest, int(self.tree.nodes[0].visits) // _VISITS_A_LEAF))
            count, stale = count - gather_leaves(self.tree, self._board, settings, leaves, size, stale), False
            if leaves.waiting[0]:
                scores, values = self._evaluate(self._waiting.boards())
                self._waiting.answer(scores, values)
                deliver_leaves(self.tree, self._board, settings, leaves, LEAF_ROLLOUTS * (values is None))

    def _compile(self) -> None:
        gather_leaves(self.tree, self._board, self.settings, self._waiting.leaves, 0, False)
        deliver_leaves(self.tree, self._board, self.settings, self._waiting.leaves, 0)
