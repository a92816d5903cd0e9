"""Several threads in one tree, without a lock. They work in *rounds* of three steps:

1. `plan_round`: one thread descends again and again to a small subtree, and assigns some iterations to it.
   These *virtual visits* count in the scores above, so they spread as real iterations would.
2. `grow_subtrees`: all threads take the subtrees one by one, and each runs the iterations of its own.
3. `finish_round`: one thread carries the results up to the root.

A subtree's *top* is the first node on the way down that has fewer visits than half the round. So no subtree
lies inside another, no two threads write one node, and none ever waits for another within a round.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from connectx_agent.jit import (
    Floats,
    Words,
    add_shared,
    copy_words,
    inline,
    kernel,
    random_below,
    row_of,
    side_by_side,
    words,
)
from connectx_agent.mcts.backup import NO_UPDATE, Update, back_up_above, sum_updates
from connectx_agent.mcts.evaluators import Evaluator, gives_priors
from connectx_agent.mcts.iteration import finish_iteration, grow_subtree, next_slot, run_iterations, select
from connectx_agent.mcts.selection import NEVER, UNTRIED, rescore
from connectx_agent.mcts.settings import Settings
from connectx_agent.mcts.tree import UNPROVEN, Tree
from connectx_agent.rules import AnyBoard, load_board, move_for, play, save_board

# In iterations. A round must outlast the waking of a thread, and yet be small beside the tree.
_FIRST_ROUND_AFTER = 4_096
_SMALLEST_ROUND, _USUAL_ROUND, _LARGEST_ROUND = 256, 1_024, 8_192
_TREE_TO_ROUND = 8  # The root's visits over a round's iterations.
_FEWEST_VISITS = 8  # Of a subtree. With fewer, its mean is too rough to stake many iterations on.
_MOST_SUBTREES = 512
_CHUNK = 1_024  # Free slots that a thread takes at a time, so that threads share no cache line.
_SUBTREES, _NEXT_SUBTREE, _NEXT_CHUNK = 0, 8, 16  # Places in `Round.counters`, a cache line apart.


class Round(NamedTuple):
    """The plan that the threads share. The arrays from `levels` on are flat, with a row for each subtree."""

    threads: int
    counters: Words
    virtual_visits: Words  # By slot.
    levels: Words  # Of its top,
    paths: Words  # the path to that,
    boards: Words  # and its position.
    seeds: Words
    updates: Floats  # The `Update` that the top's parent is owed.


def make_round(tree: Tree, threads: int) -> Round:
    return Round(
        threads,
        counters=words(_NEXT_CHUNK + 1),
        virtual_visits=np.zeros(len(tree.nodes), np.int32),
        levels=words(_MOST_SUBTREES),
        paths=words(_MOST_SUBTREES * len(tree.path)),
        boards=words(_MOST_SUBTREES * len(tree.scratch)),
        seeds=words(_MOST_SUBTREES),
        updates=np.zeros(_MOST_SUBTREES * len(NO_UPDATE)),
    )


class Workers:
    """The threads of one search. Each has an evaluator, and a view of the tree with its own path."""

    def __init__(self, tree: Tree, evaluators: list[Evaluator]) -> None:
        self._tree = tree
        self._evaluators = evaluators
        self._round = make_round(tree, len(evaluators))
        self._views = [
            tree._replace(
                used=_padded(tree.used),
                path=_padded(tree.path),
                scratch=_padded(tree.scratch),
                rng=_padded(tree.rng),
            )
            for _ in evaluators
        ]

    def run_iterations(self, root: AnyBoard, settings: Settings, count: int) -> None:
        """Run iterations in rounds where those pay, and otherwise on this thread alone."""
        while count:
            visits = int(self._tree.nodes[0].visits)
            size = min(count, max(visits // _TREE_TO_ROUND, _USUAL_ROUND), _LARGEST_ROUND)
            pays = visits >= _FIRST_ROUND_AFTER and size >= _SMALLEST_ROUND
            made = self.run_round(root, settings, size) if pays else 0
            if not made:
                made = min(count, max(_FIRST_ROUND_AFTER - visits, _SMALLEST_ROUND))
                run_iterations(self._tree, root, settings, self._evaluators[0], made, False)
            count -= made

    def run_round(self, root: AnyBoard, settings: Settings, size: int) -> int:
        """Run one round. Return its iterations, which may be fewer than `size`."""
        made = plan_round(self._tree, root, settings, self._evaluators[0], self._round, size)
        threads = zip(self._views, self._evaluators, strict=True)
        side_by_side(
            [partial(grow_subtrees, view, root, settings, own, self._round) for view, own in threads]
        )
        return made + finish_round(self._tree, settings, self._round, self._evaluators[0].gives_priors())


def _padded(array: Words) -> Words:
    """Allocate an array of the same length, with a cache line to spare on either side."""
    return np.zeros(len(array) + 16, np.int64)[8:-8]


@kernel
def plan_round(
    tree: Tree, root: AnyBoard, settings: Settings, evaluator: Evaluator, plan: Round, size: int
) -> int:
    """Assign up to `size` iterations. Those that reach no fit subtree are made at once; return their number.

    A subtree gets at most one thread's share of the round, and at most twice the visits that it has. A lower
    cap would push the surplus into worse moves, and so spoil the means above them.
    """
    guided = gives_priors(evaluator)
    subtrees = made = assigned = 0
    while made + assigned < size and subtrees < _MOST_SUBTREES:
        save_board(root, tree.scratch)  # A copy, since a large board is changed in place.
        # The subtree's top is the first node on the way down that has fewer visits than half a round.
        board, level = select(tree, load_board(root, tree.scratch), 0, size // 2, settings, guided)
        slot = next_slot(tree, level, settings, guided)
        if slot == UNTRIED:
            finish_iteration(tree, board, level, 0, settings, evaluator)
            made += 1
            continue

        top = tree.nodes[slot]
        level += 1
        tree.path[level] = slot
        board = play(board, move_for(board, top.action))
        if top.visits < _FEWEST_VISITS:
            owed = grow_subtree(tree, board, level, 1, settings, evaluator)
            back_up_above(tree, level, 0, owed, settings, guided)
            made += 1
            continue

        so_far = plan.virtual_visits[slot]
        room = min(size // plan.threads, 2 * top.visits) - so_far
        if room <= 0:  # Even the best subtree that is left is full.
            break
        if so_far == 0:
            _add_subtree(plan, subtrees, tree, board, level)
            subtrees += 1
        # A few at a time, so that the next descent may go elsewhere.
        count = min(1 + (top.visits + so_far) // 8, room, size - made - assigned)
        _add_virtual_visits(tree, plan, level, count, settings, guided)
        assigned += count
        if count == room:  # It is full. Keep descents away, until `finish_round` rescores it.
            tree.scores[slot].exploit = NEVER
    plan.counters[_SUBTREES] = subtrees
    plan.counters[_NEXT_SUBTREE] = 0
    plan.counters[_NEXT_CHUNK] = tree.used[0]
    return made


@inline
def _add_subtree(plan: Round, index: int, tree: Tree, board: AnyBoard, top: int) -> None:
    """Write down the subtree at the level `top` of the present path, with a seed for its rollouts."""
    plan.levels[index] = top
    copy_words(row_of(plan.paths, index, _MOST_SUBTREES), tree.path, top + 1)
    save_board(board, row_of(plan.boards, index, _MOST_SUBTREES))
    plan.seeds[index] = 2 * random_below(tree.rng, 1 << 31) + 1


@inline
def _add_virtual_visits(
    tree: Tree, plan: Round, top: int, count: int, settings: Settings, guided: bool
) -> None:
    """Score the path down to the level `top` as if its virtual visits were real, with the means unchanged."""
    for level in range(1, top + 1):
        slot = tree.path[level]
        node = tree.nodes[slot]
        plan.virtual_visits[slot] += count
        real_visits, real_reward = node.visits, node.reward
        node.visits += plan.virtual_visits[slot]
        node.reward *= 1 + plan.virtual_visits[slot] / real_visits
        rescore(tree, slot, settings, guided)
        node.visits, node.reward = real_visits, real_reward


@kernel
def grow_subtrees(tree: Tree, root: AnyBoard, settings: Settings, evaluator: Evaluator, plan: Round) -> None:
    """Take subtrees from the plan and grow them, until none is left. Each thread runs this on its own view.

    A view's `used` runs through the thread's present chunk of free slots.
    """
    capacity = len(tree.nodes)
    tree.used[0] = chunk_end = 0
    while True:
        index = add_shared(plan.counters, _NEXT_SUBTREE, 1)
        if index >= plan.counters[_SUBTREES]:
            break
        level = plan.levels[index]
        board = load_board(root, row_of(plan.boards, index, _MOST_SUBTREES))
        copy_words(tree.path, row_of(plan.paths, index, _MOST_SUBTREES), level + 1)
        tree.rng[0] = plan.seeds[index]
        left = plan.virtual_visits[tree.path[level]]
        total = NO_UPDATE
        while left:
            if chunk_end - tree.used[0] < root.columns and chunk_end < capacity:
                _leave_chunk(tree, chunk_end)
                tree.used[0] = min(add_shared(plan.counters, _NEXT_CHUNK, _CHUNK), capacity)
                chunk_end = min(tree.used[0] + _CHUNK, capacity)
            # An iteration takes at most a slot a column. In the last chunk, the search itself stops in time.
            count = left if chunk_end == capacity else min(left, (chunk_end - tree.used[0]) // root.columns)
            total = sum_updates(total, grow_subtree(tree, board, level, count, settings, evaluator))
            left -= count
            if tree.nodes[tree.path[level]].proof != UNPROVEN:
                break
        row = row_of(plan.updates, index, _MOST_SUBTREES)
        row[0], row[1], row[2], row[3], row[4], row[5], row[6] = total
    _leave_chunk(tree, chunk_end)


@inline
def _leave_chunk(tree: Tree, chunk_end: int) -> None:
    """Mark the rest of a chunk as holding no nodes."""
    for slot in range(tree.used[0], chunk_end):
        tree.nodes[slot].visits = 0


@kernel
def finish_round(tree: Tree, settings: Settings, plan: Round, guided: bool) -> int:
    """Back up what each subtree's parent is owed, and drop the virtual visits. Return the iterations made."""
    tree.used[0] = min(plan.counters[_NEXT_CHUNK], len(tree.nodes))
    made = 0
    for index in range(plan.counters[_SUBTREES]):
        top = plan.levels[index]
        copy_words(tree.path, row_of(plan.paths, index, _MOST_SUBTREES), top + 1)
        for level in range(top + 1):
            plan.virtual_visits[tree.path[level]] = 0
        row = row_of(plan.updates, index, _MOST_SUBTREES)
        owed = Update(int(row[0]), row[1], row[2], row[3], row[4], int(row[5]), int(row[6]))
        back_up_above(tree, top, 0, owed, settings, guided)
        made += owed.visits
    return made
