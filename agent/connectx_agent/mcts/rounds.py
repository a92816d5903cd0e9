"""Several threads in one tree, without a lock.

A *round* has three steps. One thread plans it: it descends again and again to a small subtree, and books some
iterations for that. Booked visits count in the scores above, so the bookings spread as real iterations would.
Then all threads take the subtrees one by one, and each grows its own alone. Last, one thread carries the
results up to the root.

No subtree of a round lies inside another, since each has fewer visits than `small` and its parent has not. So
no two threads write one node, and none ever waits for another within a round.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.jit import (
    Floats,
    Item,
    Span,
    Words,
    add_shared,
    inline,
    kernel,
    lean,
    random_below,
    side_by_side,
    subspan,
    words,
)
from connectx_agent.mcts.backup import Tally, added, credit
from connectx_agent.mcts.evaluators import Evaluator, gives_priors
from connectx_agent.mcts.iteration import grow, next_slot, select, visit_leaf
from connectx_agent.mcts.selection import NEVER, UNTRIED, rescore
from connectx_agent.mcts.settings import Settings
from connectx_agent.mcts.tree import UNPROVEN, Tree
from connectx_agent.rules import Board, column_moves, legal_moves, load_board, play, save_board

# In iterations. A round must outlast the waking of a thread, and yet be small beside the tree.
_FIRST_ROUND_AFTER, _LEAST_ROUND, _USUAL_ROUND, _LARGEST_ROUND = 4_096, 256, 1_024, 8_192
_TREE_TO_ROUND, _ROUND_TO_SUBTREE = 8, 2
_VISITS_TO_BOOK = 8  # With fewer, a mean is too rough to stake many iterations on.
_MOST_SUBTREES = 512
_CHUNK = 1_024  # Slots that a thread takes at a time, so that threads share no cache line.
_PLANNED, _TAKEN, _FREE_SLOT = 0, 8, 16  # Places in `Round.counters`, a cache line apart.
_THREADS = 1  # Another, which never changes.
_TALLY_FIELDS = len(Tally._fields)


class Round(NamedTuple):
    """The arrays from `levels` on have room for each subtree, one after another."""

    counters: Words
    booked: Words  # By slot.
    levels: Words  # Of its top, in its path.
    paths: Words
    boards: Words
    seeds: Words
    tallies: Floats


@inline
def _part(array: Span[Item], index: int) -> Span[Item]:
    size = len(array) // _MOST_SUBTREES
    return subspan(array, index * size, size)


@inline
def _copy_path(source: Words, target: Words, level: int) -> None:
    for place in range(level + 1):
        target[place] = source[place]


@inline
def _book(tree: Tree, plan: Round, top: int, count: int, settings: Settings, guided: bool) -> None:
    """Score the path as if the booked visits had been made, and had left the means as they are."""
    for level in range(1, top + 1):
        slot = tree.path[level]
        node = tree.nodes[slot]
        plan.booked[slot] += count
        visits, reward = node.visits, node.reward
        node.visits, node.reward = visits + plan.booked[slot], reward * (1 + plan.booked[slot] / visits)
        rescore(tree, slot, settings, guided)
        node.visits, node.reward = visits, reward


@kernel
def plan_round(
    arrays: Tree, root: Board, settings: Settings, evaluator: Evaluator, round_arrays: Round, size: int
) -> int:
    """Book up to `size` iterations. One that ends above the subtrees is made at once; return their number.

    A subtree may take a thread's whole share. What it is refused goes to worse moves, and spoils the means.
    """
    tree, plan, guided = lean(arrays), lean(round_arrays), gives_priors(evaluator)
    small, subtrees, made, booked = size // _ROUND_TO_SUBTREE, 0, 0, 0
    while made + booked < size and subtrees < _MOST_SUBTREES:
        save_board(root, tree.scratch)
        board, level = select(tree, load_board(lean(root), tree.scratch), 0, small, settings, guided)
        slot = next_slot(tree, level, settings, guided)
        if slot == UNTRIED:
            visit_leaf(tree, board, level, 0, settings, lean(evaluator))
            made += 1
            continue
        top, tree.path[level + 1] = tree.nodes[slot], slot
        below = play(board, legal_moves(board) & column_moves(board, top.action))
        if top.visits < _VISITS_TO_BOOK:
            credit(
                tree, level, 0, grow(tree, below, level + 1, 1, settings, lean(evaluator)), settings, guided
            )
            made += 1
            continue
        room = min(size // plan.counters[_THREADS], 2 * top.visits) - plan.booked[slot]
        if room <= 0:
            break
        if plan.booked[slot] == 0:
            save_board(below, _part(plan.boards, subtrees))
            _copy_path(tree.path, _part(plan.paths, subtrees), level + 1)
            plan.levels[subtrees], plan.seeds[subtrees] = level + 1, 2 * random_below(tree.rng, 1 << 31) + 1
            subtrees += 1
        count = min(1 + (top.visits + plan.booked[slot]) // 8, min(room, size - made - booked))
        _book(tree, plan, level + 1, count, settings, guided)
        booked += count
        if count == room:
            tree.scores[slot].exploit = NEVER
    plan.counters[_PLANNED], plan.counters[_TAKEN], plan.counters[_FREE_SLOT] = subtrees, 0, tree.used[0]
    return made


@inline
def _leave_chunk(tree: Tree, end: int) -> None:
    for slot in range(tree.used[0], end):
        tree.nodes[slot].visits = 0


@kernel
def grow_subtrees(
    arrays: Tree, root: Board, settings: Settings, evaluator: Evaluator, round_arrays: Round
) -> None:
    """Each thread runs this, on a `Tree` whose `used`, path, scratch and rng are its own."""
    tree, plan, capacity = lean(arrays), lean(round_arrays), len(arrays.nodes)
    tree.used[0] = end = 0
    while True:
        index = add_shared(plan.counters, _TAKEN, 1)
        if index >= plan.counters[_PLANNED]:
            break
        level, board = plan.levels[index], load_board(lean(root), _part(plan.boards, index))
        total = Tally(0, 0.0, 0.0, 0.0, 0.0, 0, 0)
        _copy_path(_part(plan.paths, index), tree.path, level)
        tree.rng[0], left = plan.seeds[index], plan.booked[tree.path[level]]
        while left:
            if end - tree.used[0] < root.columns and end < capacity:
                _leave_chunk(tree, end)
                tree.used[0] = min(add_shared(plan.counters, _FREE_SLOT, _CHUNK), capacity)
                end = min(tree.used[0] + _CHUNK, capacity)
            count = left if end == capacity else min(left, (end - tree.used[0]) // root.columns)
            tally = grow(tree, board, level, count, settings, lean(evaluator))
            total, left = added(total, tally), left - tally.visits
            if tree.nodes[tree.path[level]].proof != UNPROVEN:
                break
        saved = _part(plan.tallies, index)
        saved[0], saved[1], saved[2], saved[3], saved[4], saved[5], saved[6] = total
    _leave_chunk(tree, end)


@kernel
def finish_round(arrays: Tree, settings: Settings, round_arrays: Round, guided: bool) -> int:
    """Return the iterations that the threads have made."""
    tree, plan, made = lean(arrays), lean(round_arrays), 0
    tree.used[0] = min(plan.counters[_FREE_SLOT], len(tree.nodes))
    for index in range(plan.counters[_PLANNED]):
        level, saved = plan.levels[index], _part(plan.tallies, index)
        _copy_path(_part(plan.paths, index), tree.path, level)
        for place in range(level + 1):
            plan.booked[tree.path[place]] = 0
        tally = Tally(int(saved[0]), saved[1], saved[2], saved[3], saved[4], int(saved[5]), int(saved[6]))
        credit(tree, level - 1, 0, tally, settings, guided)
        made += tally.visits
    return made


def make_round(tree: Tree) -> Round:
    return Round(
        counters=words(_FREE_SLOT + 1),
        booked=np.zeros(len(tree.nodes), np.int32),
        levels=words(_MOST_SUBTREES),
        paths=words(_MOST_SUBTREES * len(tree.path)),
        boards=words(_MOST_SUBTREES * len(tree.scratch)),
        seeds=words(_MOST_SUBTREES),
        tallies=np.zeros(_MOST_SUBTREES * _TALLY_FIELDS),
    )


def _apart(array: Words) -> Any:
    """Get a new array like this, with a cache line to spare on either side."""
    return np.zeros(len(array) + 16, np.int64)[8:-8]


class Team:
    """The threads of one search, each with its own evaluator."""

    def __init__(self, tree: Tree, evaluators: list[Evaluator]) -> None:
        self._tree, self._round, self._evaluators = tree, make_round(tree), evaluators
        self._round.counters[_THREADS] = len(evaluators)
        own = ("used", "path", "scratch", "rng")
        self._views = [
            tree._replace(**{name: _apart(getattr(tree, name)) for name in own}) for _ in evaluators
        ]

    def round_size(self, most: int) -> int:
        """Get 0 if a round would not pay."""
        visits = int(self._tree.nodes[0].visits)
        size = min(most, max(visits // _TREE_TO_ROUND, _USUAL_ROUND), _LARGEST_ROUND)
        return size if visits >= _FIRST_ROUND_AFTER and size >= _LEAST_ROUND else 0

    def alone(self, most: int) -> int:
        """Get the iterations that one thread should make before a round is tried again."""
        return min(most, max(_FIRST_ROUND_AFTER - int(self._tree.nodes[0].visits), _LEAST_ROUND))

    def play_round(self, root: Board, settings: Settings, size: int) -> int:
        """Return the iterations made, which are fewer than `size` if a subtree was proven on the way."""
        made = plan_round(self._tree, root, settings, self._evaluators[0], self._round, size)
        members = zip(self._views, self._evaluators, strict=True)
        side_by_side(
            [partial(grow_subtrees, view, root, settings, own, self._round) for view, own in members]
        )
        return made + finish_round(self._tree, settings, self._round, self._evaluators[0].gives_priors())
