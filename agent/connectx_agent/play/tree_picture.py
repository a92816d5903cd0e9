"""Drawing a `TreeNode` as SVG. A disc's area shows its visits, and its dark core those that were recycled.

The most visited nodes are drawn, a level to a row. Each gets a strip of the picture's width, in whose middle
it stands, and which its children share by the room that their subtrees need.
"""

from __future__ import annotations

import heapq
import itertools
import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from connectx_agent.play.tree_view import TreeNode

_MOST_NODES = 160
_WIDTH, _LEVEL_HEIGHT, _MARGIN = 860, 74, 34
_LARGEST_RADIUS, _SMALLEST_RADIUS = 24.0, 2.0
_NEW, _RECYCLED, _INK = "#9ecae1", "#b4540a", "#1d2433"


def tree_svg(root: TreeNode) -> str:
    """Return the picture of a tree, with a caption."""
    drawn = _most_visited(root)

    def children(node: TreeNode) -> list[TreeNode]:
        return [child for child in node.children if id(child) in drawn]

    def radius(node: TreeNode) -> float:
        return max(_LARGEST_RADIUS * math.sqrt(node.visits / root.visits), _SMALLEST_RADIUS)

    def room(node: TreeNode) -> float:
        return max(sum(map(room, children(node))), 2 * radius(node) + 2)

    width = max(_WIDTH, round(room(root)) + 2 * _MARGIN)
    edges = discs = ""
    strips: list[tuple[TreeNode, float, float, int]] = [(root, _MARGIN, width - 2 * _MARGIN, _MARGIN + 22)]
    for node, left, strip_width, y in strips:  # The list grows meanwhile, level by level.
        x = left + strip_width / 2
        discs += _disc(node, x, y, radius(node))
        for child in children(node):
            share = strip_width * room(child) / sum(map(room, children(node)))
            edges += f"M{x:.1f} {y}L{left + share / 2:.1f} {y + _LEVEL_HEIGHT}"
            strips.append((child, left, share, y + _LEVEL_HEIGHT))
            left += share
    height = y + _MARGIN + 6
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{_WIDTH}" '
        'style="max-width:100%;background:#fff" font-family="sans-serif" font-size="11" text-anchor="middle" '
        f'fill="{_INK}"><text x="{width / 2}" y="16" font-size="12">{root.visits:,} visits, '
        f"depth {root.depth}, width {root.width:,}. A disc's area shows its visits, and its dark core the "
        f"{root.reused_visits / root.visits:.0%} that were recycled. The numbers are columns.</text>"
        f'<path d="{edges}" stroke="#b8c0cc" fill="none"/>{discs}</svg>'
    )


def _most_visited(root: TreeNode) -> set[int]:
    """Return the ids of the nodes to draw."""
    order = itertools.count()  # It breaks ties, since nodes cannot be compared.
    chosen: set[int] = set()
    frontier = [(0, next(order), root)]
    while frontier and len(chosen) < _MOST_NODES:
        *_, node = heapq.heappop(frontier)
        chosen.add(id(node))
        for child in node.children:
            heapq.heappush(frontier, (-child.visits, next(order), child))
    return chosen


def _disc(node: TreeNode, x: float, y: float, radius: float) -> str:
    """Draw one node, with its figures as a tooltip, and its column below it if it is large enough."""
    name, label = "root", ""
    if node.action is not None:
        name = f"column {node.action + 1}"
        if radius > 3:
            label = f'<text x="{x:.1f}" y="{y + radius + 11:.1f}">{node.action + 1}</text>'
    core = radius * math.sqrt(node.reused_visits / node.visits)
    return (
        f"<g><title>{name}: {node.visits:,} visits ({node.reused_visits:,} recycled), "
        f"mean reward {node.mean_reward:.3f}, depth {node.depth}, width {node.width:,}</title>"
        f'<circle cx="{x:.1f}" cy="{y}" r="{radius:.1f}" fill="{_NEW}"/>'
        f'<circle cx="{x:.1f}" cy="{y}" r="{core:.1f}" fill="{_RECYCLED}"/>{label}</g>'
    )
