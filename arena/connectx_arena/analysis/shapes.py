"""Measuring the shape of a search tree."""

from typing import NamedTuple

from connectx_agent.jit import StepBudget, derive_seed
from connectx_agent.mcts import Node, Search, read_children
from connectx_agent.play import Options
from connectx_agent.rules import Game

_SAMPLES = 100


class Growth(NamedTuple):
    search: Search
    history: list[Node]  # The root, as the budget was spent.


class _SampledBudget(StepBudget):
    def __init__(self, steps: int, growth: Growth) -> None:
        super().__init__(steps)
        self._growth = growth

    def next_slice(self, until: float = 1.0) -> int:
        return min(super().next_slice(until), max(1, self.steps // _SAMPLES))

    def spend(self, steps: int) -> None:
        super().spend(steps)
        self._growth.history.append(self._growth.search.root())


def grow_tree(game: Game, options: Options) -> Growth:
    assert options.iterations is not None
    growth = Growth(Search(options, game.geometry), [])
    growth.search.move_to(game, derive_seed(options.seed))
    growth.search.run(_SampledBudget(options.iterations, growth))
    return growth


def tree_levels(search: Search) -> list[list[tuple[Node, float, float]]]:
    """Lay the tree out by depth: each node, its place across, and its parent's. Every leaf gets one unit."""
    root = search.root()
    levels = [[(root, root.width / 2, root.width / 2)]]
    for _ in range(root.depth - 1):
        level = []
        for parent, centre, _ in levels[-1]:
            left = centre - parent.width / 2
            for child in sorted(read_children(search.tree, parent), key=lambda child: child.action):
                level.append((child, left + child.width / 2, centre))
                left += child.width
        levels.append(level)
    return levels
