"""Pictures of what shape control does to a tree."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from connectx_agent.inputs import ConnectXError, suggests_options, whole_number
from connectx_agent.play import Options
from connectx_agent.rules import Game, checked_geometry
from connectx_arena.analysis.shapes import Growth, grow_tree, tree_levels
from connectx_players.making import player_on

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_DRAWN_ITERATIONS = 200_000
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
_TREES_IN_A_ROW = 4


def _draw_tree(axes: Any, growth: Growth, title: str, colour: str, deepest: int) -> None:
    from matplotlib.collections import LineCollection

    root = growth.history[-1]
    edges = [
        (((parent_x, depth - 1), (x, depth)), 0.2 + 3 * math.sqrt(node.visits / root.visits))
        for depth, level in enumerate(tree_levels(growth.search)[1:], 2)
        for node, x, parent_x in level
    ]
    axes.add_collection(
        LineCollection([e[0] for e in edges], linewidths=[e[1] for e in edges], colors=colour)
    )
    axes.set(
        xlim=(0, root.width),
        ylim=(deepest + 0.5, 0.5),
        xticks=[],
        xlabel=f"depth {root.depth}, width {root.width}",
    )
    axes.set_title(title, fontsize=9, parse_math=False)
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.spines[["top", "right", "bottom"]].set_visible(False)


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
    from matplotlib.figure import Figure

    whole_number("iterations", iterations, 1, _MAX_DRAWN_ITERATIONS)
    game = Game.from_moves(moves, checked_geometry(rows, columns, inarow))
    game.require_unfinished()
    names = [players] if isinstance(players, str) else list(players)
    if not names or not all(player_on(game.geometry, name).engine_options for name in names):
        raise ConnectXError("only presets grow a tree; name at least one, such as 'paper:criterion=wdc'")
    budget = {"iterations": iterations, "seconds": None, "recycle": False}
    titles = ["plain UCT", *(name.removeprefix("paper:criterion=").replace(",", ", ") for name in names)]
    presets = (player_on(game.geometry, name, **budget).fitted(game.geometry, seed=seed) for name in names)
    options = [cast(Options, each.engine_options) for each in presets]
    growths = [grow_tree(game, each) for each in (replace(options[0], criterion="none"), *options)]

    across = min(len(growths), _TREES_IN_A_ROW)
    down = math.ceil(len(growths) / across)
    figure = Figure(figsize=(11, 2.3 * down + 3.4), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(2.3 * down, 3.4))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    per_depth, over_time = below.subplots(1, 2)
    deepest = max(growth.history[-1].depth for growth in growths)
    for index, (title, growth) in enumerate(zip(titles, growths, strict=True)):
        colour = f"C{index - 1}" if index else "black"
        _draw_tree(above.add_subplot(down, across, index + 1), growth, title, colour, deepest)
        counts = [len(level) for level in tree_levels(growth.search)]
        per_depth.plot(range(1, len(counts) + 1), counts, ".-", color=colour, label=title)
        over_time.plot(
            [root.width for root in growth.history], [root.depth for root in growth.history], color=colour
        )
    per_depth.set(title="Nodes at each depth", xlabel="depth", ylabel="nodes", yscale="log")
    over_time.set(
        title=f"Shape as {iterations:,} iterations are spent", xlabel="width (leaves)", ylabel="depth"
    )
    per_depth.xaxis.get_major_locator().set_params(integer=True)
    over_time.yaxis.get_major_locator().set_params(integer=True)
    below.legend(loc="outside lower center", ncols=_TREES_IN_A_ROW, fontsize=8, frameon=False)
    return figure
