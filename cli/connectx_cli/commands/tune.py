"""`connectx tune`."""

from typing import Any

from typer import Argument, Option

from connectx_cli.options import AS_JSON, OPENINGS_HELP, board, budget, clock, notebooks, pool, takes
from connectx_cli.terminal import complain, interruptible, print_results


@takes(budget, clock, board, pool, notebooks)
def tune(
    player: str = Argument(help="Your file, folder or notebook, a preset, or a model."),
    ranges: list[str] = Argument(metavar="NAME=LOW..HIGH|NAME=A,B,C...", help="Its constants or options."),
    minutes: float = Option(5.0, help="The time for all of it."),
    against: list[str] = Option(
        [], help="Measure against this player, and not the original. It may be repeated."
    ),
    by: str = Option("games", help="games, or grade for solved positions, which is cheaper."),
    positions: str | None = Option(None, help="Grade on this file of solved positions."),
    games: int | None = Option(None, help="Of the last match, which otherwise gets a fifth of the time."),
    plot: str | None = Option(None, help="Draw the score by each constant into this .png or .svg file."),
    out: str | None = Option(None, help="Keep the trials in this file."),
    openings: str = Option("balanced", metavar="N|balanced|FILE", help=OPENINGS_HELP),
    as_json: bool = AS_JSON,
    **shared: Any,
) -> None:
    """Search for the best values of a player's constants, and measure what they gain."""
    from connectx_agent import ConnectXError
    from connectx_arena.outputs import checked_picture, save_picture
    from connectx_arena.tuning import tune

    by_name = {}
    for text in ranges:
        name, equals, values = text.partition("=")
        if not equals or not name.isidentifier():
            raise ConnectXError(f"write a range as NAME=LOW..HIGH or NAME=A,B,C, not as {text!r}")
        if name in by_name:
            raise ConnectXError(f"the range of {name} is given twice")
        by_name[name] = values
    picture = checked_picture(plot, "tuning.png", out)
    with interruptible("The finished trials are saved, and the same command resumes."):
        tuning = tune(
            player,
            by_name,
            minutes=minutes,
            against=against,
            by=by,
            positions=positions,
            games=games,
            out=out,
            openings=openings,
            **shared,
        )
    print_results(tuning, as_json=as_json)
    if picture:
        save_picture(tuning.plot(), picture)
        complain(f"Wrote {picture}")
