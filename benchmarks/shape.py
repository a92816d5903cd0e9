"""How the criterion that `search` has by default changes the shape of its trees."""

import statistics
from typing import Any

from connectx_agent import make_agent
from connectx_agent.rules import Game
from connectx_arena.matches import Conditions
from harness import run


def default_criterion() -> dict[str, Any]:
    """Paired differences from the same search with no criterion, over 200 openings of three plies."""
    differences: dict[str, list[int]] = {"depth": [], "width": []}
    openings = Conditions(openings=3).make_openings()
    for number in range(200):
        players = [make_agent("search", iterations=20_000, seed=number, criterion=c) for c in ("dwc", "none")]
        for player in players:
            player({"board": Game(actions=openings.for_pair(number)).cells()})
        for name, values in differences.items():
            values.append(getattr(players[0].report, name) - getattr(players[1].report, name))
    return {
        name: {
            "mean": statistics.fmean(values),
            "margin": round(1.96 * statistics.stdev(values) / 200**0.5, 2),
        }
        for name, values in differences.items()
    }


if __name__ == "__main__":
    run(__doc__, default_criterion)
