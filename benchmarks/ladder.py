"""The strength of each opponent of the envs."""

from typing import Any

from against_release import LADDER
from connectx_arena import evaluate, grade
from harness import run


def rungs() -> dict[str, Any]:
    """The Elo against `negamax` from two-ply openings, and the grade."""
    figures = {}
    for name in LADDER:
        match, graded = (
            evaluate(name, "negamax", games=400, openings=2, seed=21).to_json(),
            grade(name, peers=False),
        )
        figures[name] = {
            field: match[field] for field in ("games", "score", "score_interval", "elo", "elo_interval")
        }
        figures[name] |= {"good": graded.good, "good_interval": graded.good_interval}
    return figures


if __name__ == "__main__":
    run(__doc__, rungs)
