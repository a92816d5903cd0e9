"""Drawing a `TreeNode` as SVG. A disc's area shows its visits, and its dark core those that were recycled."""

import heapq
import itertools
import math
from typing import Any

_MOST_NODES = 160  # The most visited are drawn.
_WIDTH, _LEVEL_HEIGHT, _MARGIN, _LARGEST_RADIUS, _SMALLEST_RADIUS = 860, 74, 34, 24.0, 2.0
_NEW, _RECYCLED, _INK = "#9ecae1", "#b4540a", "#1d2433"


def _most_visited(root: Any) -> set[int]:
    order, chosen = itertools.count(), set[int]()
    waiting = [(0, next(order), root)]
    while waiting and len(chosen) < _MOST_NODES:
        node = heapq.heappop(waiting)[2]
        chosen.add(id(node))
        for child in node.children:
            heapq.heappush(waiting, (-child.visits, next(order), child))
    return chosen


def _disc(node: Any, x: float, y: float, radius: float) -> str:
    move = "root" if node.action is None else f"column {node.action + 1}"
    facts = f"{node.visits:,} visits ({node.reused_visits:,} recycled), mean reward {node.mean_reward:.3f}"
    core = radius * math.sqrt(node.reused_visits / node.visits)
    circle = f'<circle cx="{x:.1f}" cy="{y}" r="{{:.1f}}" fill="{{}}"/>'.format
    label = (
        f'<text x="{x:.1f}" y="{y + radius + 11:.1f}">{node.action + 1}</text>'
        if node.action is not None and radius > 3
        else ""
    )
    title = f"<title>{move}: {facts}, depth {node.depth}, width {node.width:,}</title>"
    return f"<g>{title}{circle(radius, _NEW)}{circle(core, _RECYCLED)}{label}</g>"


def tree_svg(root: Any) -> str:
    chosen, room = _most_visited(root), dict[int, float]()

    def shown(node: Any) -> list[Any]:
        return [child for child in node.children if id(child) in chosen]

    def radius_of(node: Any) -> float:
        return max(_LARGEST_RADIUS * math.sqrt(node.visits / root.visits), _SMALLEST_RADIUS)

    def measure(node: Any) -> float:
        room[id(node)] = max(sum(map(measure, shown(node))), 2 * radius_of(node) + 2)
        return room[id(node)]

    width = max(_WIDTH, round(measure(root)) + 2 * _MARGIN)
    lines, discs, bottom = [], [], 0
    waiting: list[tuple[Any, float, float, int]] = [(root, _MARGIN, width - 2 * _MARGIN, _MARGIN + 22)]
    for node, left, span, y in waiting:
        x, bottom, total = left + span / 2, max(bottom, y), sum(room[id(each)] for each in shown(node))
        discs.append(_disc(node, x, y, radius_of(node)))
        for child in shown(node):
            share = span * room[id(child)] / total
            lines.append(f"M{x:.1f} {y}L{left + share / 2:.1f} {y + _LEVEL_HEIGHT}")
            waiting.append((child, left, share, y + _LEVEL_HEIGHT))
            left += share
    caption = (
        f"{root.visits:,} visits, depth {root.depth}, width {root.width:,}. A disc's area shows its "
        "visits, and its "
        f"dark core the {root.reused_visits / root.visits:.0%} that were recycled. The numbers are columns."
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {bottom + _MARGIN + 6}" '
        f'width="{_WIDTH}" style="max-width:100%;background:#fff" font-family="sans-serif" font-size="11" '
        f'text-anchor="middle" fill="{_INK}">'
        f'<text x="{width / 2}" y="16" font-size="12">{caption}</text>'
        f'<path d="{"".join(lines)}" stroke="#b8c0cc" fill="none"/>{"".join(discs)}</svg>'
    )
