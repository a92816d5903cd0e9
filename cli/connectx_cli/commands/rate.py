"""`connectx rate`."""

from typing import Any

from typer import Argument, Exit, Option

from connectx_cli.options import AS_JSON, board, budget, clock, notebooks, pool, takes
from connectx_cli.terminal import INTERRUPTED, complain, print_results


@takes(budget, clock, board, pool, notebooks)
def rate(
    player: str = Argument(help="Any player."),
    minutes: float = Option(1.0, help="Stop after so long, even if the interval is still wide."),
    plot: str | None = Option(None, help="Draw the player among the rungs into this .png or .svg file."),
    as_json: bool = AS_JSON,
    **shared: Any,
) -> None:
    """Rate a player in Elo, by games against a fixed ladder from random to perfect on Kaggle's board."""
    from connectx_arena.outputs import checked_picture, save_picture
    from connectx_arena.rating import rate

    picture = checked_picture(plot, "rating.png")
    rating = rate(player, minutes=minutes, **shared)
    print_results(rating, as_json=as_json)
    if picture:
        save_picture(rating.plot(), picture)
        complain(f"Wrote {picture}")
    raise Exit(INTERRUPTED if rating.stopped_by == "interrupt" else 0)
