"""The search on two threads: its speed, its strength, and one shared tree against a tree for each thread."""

import statistics
from collections import Counter
from itertools import islice
from typing import Any

from connectx_agent import make_agent
from connectx_agent.rules import Game
from connectx_arena import evaluate
from harness import figures_of, run
from openings import SEED, _candidates
from speed import against, race

FIVE_ON_8X9 = {"rows": 8, "columns": 9, "inarow": 5}


def speed() -> dict[str, Any]:
    """Half a second from the empty board."""

    def contender(preset: str, board: dict[str, int], threads: int) -> Any:
        player = make_agent(preset, seconds=0.5, threads=threads, early_stop=False)
        observation = {"board": [0] * (board["rows"] * board["columns"])}
        return lambda _: [player(observation, board), player.report.iterations][1]

    cases = {"search": FIVE_ON_8X9, "learned": {"rows": 6, "columns": 7, "inarow": 4}}
    return {
        preset: against("one", race(11, one=contender(preset, board, 1), two=contender(preset, board, 2)))
        for preset, board in cases.items()
    }


def strength() -> dict[str, Any]:
    """At equal time, on a board where more time helps."""
    return figures_of(
        evaluate(
            "search:threads=2",
            "search",
            games=140,
            seconds=0.04,
            openings="balanced",
            seed=SEED,
            **FIVE_ON_8X9,
        )
    )


def trees() -> dict[str, Any]:
    """Mistakes in 1,000 hard openings at equal iterations, by how deep the tree is for its width.

    With a tree for each thread, each search has half of the iterations, and their visits are added.
    """
    shared, rows = make_agent("search", iterations=40_000, threads=2, recycle=False), []
    halves = [make_agent("search", iterations=20_000, seed=seed, recycle=False) for seed in (1, 2)]
    for moves, good in islice(_candidates(SEED), 1000):
        observation, visits = {"board": Game.from_moves(moves).cells()}, Counter()
        for half in halves:
            half(observation)
            visits.update({branch.action: branch.visits for branch in half.report.branches})
        shape = halves[0].report.depth / halves[0].report.width
        rows.append((shape, shared(observation) not in good, visits.most_common(1)[0][0] not in good))
    median = statistics.median(shape for shape, *_ in rows)
    return {
        name: dict(
            Counter(
                {(True, True): "both", (True, False): "only shared", (False, True): "only separate"}.get(
                    tuple(errs), "neither"
                )
                for shape, *errs in rows
                if (shape > median) == is_deep
            )
        )
        for name, is_deep in (("deep", True), ("wide", False))
    }


if __name__ == "__main__":
    run(__doc__, speed, strength, trees)
