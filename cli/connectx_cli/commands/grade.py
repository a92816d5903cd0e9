"""`connectx grade`."""

from typing import Any

from typer import Argument, Option

from connectx_cli.options import AS_JSON, board, budget, notebooks, pool, takes
from connectx_cli.terminal import print_results


@takes(budget, board, pool, notebooks)
def grade(
    player: str = Argument(help="Any player."),
    newer: str | None = Argument(
        None, help="A second player, to compare with the first on the same positions."
    ),
    positions: str | None = Option(
        None, help="Solved positions: from `analyse --mistakes`, JSON Lines, or one of Pons' sets."
    ),
    limit: int | None = Option(None, help="Use only the first so many positions."),
    overage: float = Option(20.0, help="Seconds beyond actTimeout until a position is lost."),
    as_json: bool = AS_JSON,
    **shared: Any,
) -> None:
    """Compare a player's moves with perfect play, or two players with each other, without a match."""
    from connectx_agent.kaggle import read_geometry
    from connectx_arena.grading import compare_grades, grade
    from connectx_players.making import player_on

    # Both are made first, so that a wrong name is refused before any work.
    players = [player_on(read_geometry(shared), name) for name in (player, newer) if name is not None]
    has_peers = as_json and not newer  # Only the JSON has them, since in a report they read as a ranking.
    old, *new = (
        grade(each, positions, limit=limit, peers=has_peers, overage=overage, **shared) for each in players
    )
    print_results(compare_grades(old, *new) if new else old, as_json=as_json)
