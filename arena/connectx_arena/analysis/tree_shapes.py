"""Pictures of what shape control does to a search tree. A tree's *width* is the number of its leaves."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from connectx_agent.inputs import ConnectXError, suggests_options, whole_number
from connectx_agent.jit import StepBudget, derive_seed
from connectx_agent.mcts import Node, Search, read_children
from connectx_agent.play import Options
from connectx_agent.rules import Game, checked_geometry
from connectx_arena.outputs import new_figure
from connectx_players.making import player_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The coefficients named are large enough to show in a small tree; they are not the ones to play with.
EVERY_CRITERION = (
    "paper:criterion=dwc,scope=root,c_r=50",
    "paper:criterion=wdc,scope=root,c_r=0.004",
    "paper:criterion=auto",
    "paper:criterion=dwc1,c=1",
    "paper:criterion=dwc2,c=1,p=2",
    "paper:criterion=dwc3,c=1,p=-0.6",
    "paper:criterion=log,c_tsc=-0.5",
)
_MAX_ITERATIONS = 200_000
_SAMPLES = 100  # Of the shape, as the budget is spent.
_TREES_IN_A_ROW = 4


class _Placed(NamedTuple):
    """A node with its place across the picture, in which every leaf gets one unit, and its parent's."""

    node: Node
    x: float
    parents_x: float


class _GrownTree(StepBudget):
    """A search's tree. It is its own budget, and so notes its `widths` and `depths` as that is spent."""

    def __init__(self, game: Game, options: Options, iterations: int) -> None:
        super().__init__(iterations)
        self.widths: list[int] = []
        self.depths: list[int] = []
        self._search = Search(options, game.geometry)
        self._search.move_to(game, derive_seed(options.seed))
        self._search.run(self)

    def next_slice(self, until: float = 1.0) -> int:
        return min(super().next_slice(until), max(1, self.steps // _SAMPLES))

    def spend(self, steps: int) -> None:
        super().spend(steps)
        root = self._search.root()
        self.widths.append(root.width)
        self.depths.append(root.depth)

    def levels(self) -> list[list[_Placed]]:
        """Return the nodes at each depth, from left to right."""
        root = self._search.root()
        levels = [[_Placed(root, root.width / 2, root.width / 2)]]
        for _ in range(root.depth - 1):
            level = []
            for parent, x, _ in levels[-1]:
                left = x - parent.width / 2
                for child in sorted(read_children(self._search.tree, parent), key=lambda child: child.action):
                    level.append(_Placed(child, left + child.width / 2, x))
                    left += child.width
            levels.append(level)
        return levels


@suggests_options
def plot_tree_shapes(
    players: Sequence[str] = EVERY_CRITERION,
    *,
    iterations: int = 2_000,
    moves: str = "",
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
    seed: int = 0,
) -> "Figure":
    """Draw each preset's tree beside UCT's, the nodes at each depth, and depth against width over the budget.

    The UCT shown is the first player with its criterion switched off. Call `savefig` on the result.
    """
    whole_number("iterations", iterations, 1, _MAX_ITERATIONS)
    game = Game.from_moves(moves, checked_geometry(rows, columns, inarow))
    game.require_unfinished()
    names = [players] if isinstance(players, str) else players
    presets = [
        player_on(game.geometry, name).fitted(game.geometry, seed=seed).engine_options for name in names
    ]
    options = [replace(each, iterations=iterations, seconds=None, recycle=False) for each in presets if each]
    if not options or len(options) < len(names):
        raise ConnectXError("only presets grow a tree; name at least one, such as 'paper:criterion=wdc'")
    options.insert(0, replace(options[0], criterion="none"))
    titles = ["plain UCT", *(name.removeprefix("paper:criterion=").replace(",", ", ") for name in names)]
    trees = [_GrownTree(game, each, iterations) for each in options]

    across = min(len(trees), _TREES_IN_A_ROW)
    down = math.ceil(len(trees) / across)
    figure = new_figure(11, 2.3 * down + 3.4)
    grid = figure.add_gridspec(2, height_ratios=(2.3 * down, 3.4))
    above = figure.add_subfigure(grid[0])
    below = figure.add_subfigure(grid[1])
    per_depth, over_time = below.subplots(1, 2)
    deepest = max(tree.depths[-1] for tree in trees)
    for index, (title, tree) in enumerate(zip(titles, trees, strict=True)):
        colour = f"C{index - 1}" if index else "black"
        levels = tree.levels()
        axes = above.add_subplot(down, across, index + 1, ylim=(deepest + 0.5, 0.5))
        axes.set_title(title, fontsize=9, parse_math=False)
        _draw_tree(axes, levels, colour)
        per_depth.plot(range(1, len(levels) + 1), list(map(len, levels)), ".-", color=colour, label=title)
        over_time.plot(tree.widths, tree.depths, color=colour)
    per_depth.set(title="Nodes at each depth", xlabel="depth", ylabel="nodes", yscale="log")
    per_depth.locator_params("x", integer=True)
    over_time.set(
        title=f"Shape as {iterations:,} iterations are spent", xlabel="width (leaves)", ylabel="depth"
    )
    over_time.locator_params("y", integer=True)
    below.legend(loc="outside lower center", ncols=_TREES_IN_A_ROW, fontsize=8, frameon=False)
    return figure


def _draw_tree(axes: "Axes", levels: list[list[_Placed]], colour: str) -> None:
    """Draw a line from each node to its parent, the thicker the more visits it has."""
    from matplotlib.collections import LineCollection

    root = levels[0][0].node
    edges = []
    thicknesses = []
    for depth, level in enumerate(levels[1:], 2):
        for node, x, parents_x in level:
            edges.append([(parents_x, depth - 1), (x, depth)])
            thicknesses.append(0.2 + 3 * math.sqrt(node.visits / root.visits))
    axes.add_collection(LineCollection(edges, linewidths=thicknesses, colors=colour))
    axes.set(xlim=(0, root.width), xticks=[], xlabel=f"depth {root.depth}, width {root.width}")
    axes.locator_params("y", integer=True)
    axes.spines[["top", "right", "bottom"]].set_visible(False)
