"""The two halves of an iteration, for a search whose leaves are judged by a model that Python runs.

`gather` begins some iterations, and leaves each waiting at its new leaf. Python then fills in the model's
answers (see batches.py), and `deliver` finishes them all.

While a leaf waits, every node on its path counts the visit as a loss, which sends the next ones elsewhere.
That is the *virtual loss* of Chaslot et al., "Parallel Monte-Carlo Tree Search", 2008.
"""

from typing import NamedTuple

import numpy as np

from connectx_agent.jit import Floats, Words, copy_words, inline, kernel, lookup_table, row_of, words
from connectx_agent.mcts.backup import back_up, leaf_update
from connectx_agent.mcts.evaluators import reserve_with_priors
from connectx_agent.mcts.iteration import expand, select
from connectx_agent.mcts.selection import rescore, rescore_tree, steer_exploration
from connectx_agent.mcts.settings import Settings, reward_for
from connectx_agent.mcts.tree import UNPROVEN, Tree, proof_value
from connectx_agent.rules import AnyBoard, Geometry, load_board, save_board, tactical_rollout, write_cells

MAX_BATCH = 256
_GUIDED = True  # A model always gives priors.
_TO_OUTCOME, _TO_LOSS = 1.0, -1.0  # The two signs of `_recount_visit`.


class Leaves(NamedTuple):
    """The waiting leaves. The arrays are flat, and each but the first has MAX_BATCH rows."""

    waiting: Words  # One word: their number.
    levels: Words  # A leaf's level in its path.
    paths: Words
    boards: Words  # From `save_board`.
    cells: Words  # The same as Kaggle's flat boards, for the model.
    logits: Floats  # The model's answer by action,
    values: Floats  # and for the player to move.


def make_leaves(geometry: Geometry) -> Leaves:
    return Leaves(
        waiting=words(1),
        levels=words(MAX_BATCH),
        paths=lookup_table(np.zeros(MAX_BATCH * (geometry.cells + 2), np.int64)),
        boards=lookup_table(np.zeros(MAX_BATCH * 2 * geometry.words, np.int64)),
        cells=lookup_table(np.zeros(MAX_BATCH * geometry.cells, np.int8)),
        logits=lookup_table(np.zeros(MAX_BATCH * geometry.columns, np.float32)),
        values=lookup_table(np.zeros(MAX_BATCH, np.float32)),
    )


@kernel
def gather(tree: Tree, root: AnyBoard, settings: Settings, leaves: Leaves, count: int, stale: bool) -> int:
    """Begin up to `count` iterations, at most MAX_BATCH, on a bitboard. Return their number.

    One that ends in a proven node is finished at once. A new root waits alone, for its priors.
    """
    leaves.waiting[0] = 0
    if stale:
        rescore_tree(tree, settings, _GUIDED)
    if tree.nodes[0].children == 0:
        _add_waiting_leaf(leaves, tree, root, 0)
        return 0
    for done in range(count):
        board, selected = select(tree, root, 0, 0, settings, _GUIDED)
        board, added = expand(tree, board, selected, settings, _GUIDED)
        leaf = selected + added
        proof = tree.nodes[tree.path[leaf]].proof
        if proof == UNPROVEN and not added and leaves.waiting[0]:
            return done  # No child could be added, since this node still waits for its priors.
        outcome = 0.0 if proof == UNPROVEN else float(proof_value(proof))
        back_up(tree, leaf, 0, leaf_update(tree, leaf, added, outcome, settings), settings, _GUIDED)
        if proof == UNPROVEN:  # It was backed up as a draw, which now becomes a virtual loss.
            _add_waiting_leaf(leaves, tree, board, leaf)
            _recount_visit(tree, leaf, 0.0, settings, _TO_LOSS)
        if added and settings.steers:
            steer_exploration(tree, leaf, settings)
    return count


@kernel
def deliver(tree: Tree, root: AnyBoard, settings: Settings, leaves: Leaves, rollouts: int) -> None:
    """Finish the waiting iterations with the model's logits, and with its values or else `rollouts`."""
    for index in range(leaves.waiting[0]):
        board = load_board(root, row_of(leaves.boards, index, MAX_BATCH))
        leaf = leaves.levels[index]
        copy_words(tree.path, row_of(leaves.paths, index, MAX_BATCH), leaf + 1)
        logits = row_of(leaves.logits, index, MAX_BATCH)
        for action in range(len(logits)):
            logits[action] = _within(float(logits[action]), 1e9)
        reserve_with_priors(tree, board, tree.path[leaf], settings, logits)
        value = 0.0 if rollouts else _within(float(leaves.values[index]), 1.0)
        for _ in range(rollouts):
            value += tactical_rollout(board, tree.rng, False) / rollouts
        if leaf > 0:
            _recount_visit(tree, leaf, -value, settings, _TO_OUTCOME)


@inline
def _add_waiting_leaf(leaves: Leaves, tree: Tree, board: AnyBoard, leaf: int) -> None:
    """Save the present path and its leaf's position, in the next free row."""
    index = leaves.waiting[0]
    leaves.waiting[0] += 1
    leaves.levels[index] = leaf
    copy_words(row_of(leaves.paths, index, MAX_BATCH), tree.path, leaf + 1)
    save_board(board, row_of(leaves.boards, index, MAX_BATCH))
    write_cells(board, row_of(leaves.cells, index, MAX_BATCH))  # type: ignore[arg-type]


@inline
def _recount_visit(tree: Tree, leaf: int, outcome: float, settings: Settings, sign: float) -> None:
    """Swap the reward of one visit all along the path, and its square, which gives the variance.

    With `sign` 1, a virtual loss becomes `outcome`. With -1, `outcome` becomes a virtual loss.
    """
    for level in range(leaf, -1, -1):
        slot = tree.path[level]
        reward = reward_for(outcome, settings)
        tree.nodes[slot].reward += sign * (reward - settings.loss)
        tree.guidance[slot].squares += sign * (reward * reward - settings.loss * settings.loss)
        rescore(tree, slot, settings, _GUIDED)
        outcome = -outcome


@inline
def _within(value: float, limit: float) -> float:
    """Clip to between -limit and limit. A NaN becomes -limit, since it would stay in the tree for good."""
    return min(value, limit) if value > -limit else -limit
