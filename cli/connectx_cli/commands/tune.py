"""`connectx tune`."""

from typing import Any

from typer import Argument, Option

from connectx_cli.options import AS_JSON, OPENINGS_HELP, board, budget, clock, notebooks, pool, takes
from connectx_cli.terminal import complain, interruptible, print_results


@takes(budget, clock, board, pool, notebooks)
def tune(
    player: str = Argument(help="Your file, folder or notebook, a preset, or a model."),
    ranges: list[str] = Argument(metavar="NAME=LOW..HIGH|NAME=A,B,C...", help="Its constants or options."),
    minutes: float | None = Option(None, help="The time for all of it; 5 by default."),
    against: list[str] = Option(
        [], help="A rival to measure by, and to give the verdict against. It may be repeated."
    ),
    by: str = Option("games", help="games, or grade for solved positions, which is cheaper."),
    positions: str | None = Option(None, help="Grade on this file of solved positions."),
    games: int | None = Option(None, help="Of each last match, or of each setting of a curve."),
    as_curve: bool = Option(False, "--curve", help="Do not search, but measure every listed value equally."),
    csv: str | None = Option(None, help="Write the curve into this file."),
    plot: str | None = Option(None, help="Draw the score by each constant into this .png or .svg file."),
    out: str | None = Option(None, help="Keep the trials, or the games of a curve, in this file."),
    openings: str = Option("balanced", metavar="N|balanced|FILE", help=OPENINGS_HELP),
    as_json: bool = AS_JSON,
    **shared: Any,
) -> None:
    """Search for the best values of a player's constants, and measure what they gain."""
    from connectx_agent import ConnectXError
    from connectx_arena.outputs import checked_output, checked_picture, save_picture
    from connectx_arena.tuning import DEFAULT_MINUTES, Curve, Tuning, curve, tune

    by_name = {}
    for text in ranges:
        name, equals, values = text.partition("=")
        if not equals or not name.isidentifier():
            raise ConnectXError(f"write a range as NAME=LOW..HIGH or NAME=A,B,C, not as {text!r}")
        if name in by_name:
            raise ConnectXError(f"the range of {name} is given twice")
        by_name[name] = values
    picture = checked_picture(plot, "tuning.png", out)
    table = checked_output(csv, "curve.csv", out, picture)
    shared |= {"games": games, "out": out, "openings": openings}
    result: Curve | Tuning
    if as_curve:
        if len(against) > 1 or by != "games" or positions:
            raise ConnectXError("a curve is measured by games against one baseline")
        with interruptible("With --out, the same command resumes."):
            result = curve(player, by_name, minutes=minutes, against=next(iter(against), None), **shared)
        if table:
            result.save_csv(table)
            complain(f"Wrote {table}")
    elif table:
        raise ConnectXError("--csv is for --curve; --out keeps the trials of a search")
    else:
        minutes = DEFAULT_MINUTES if minutes is None else minutes
        with interruptible("The finished trials are saved, and the same command resumes."):
            result = tune(
                player, by_name, minutes=minutes, against=against, by=by, positions=positions, **shared
            )
    print_results(result, as_json=as_json)
    if picture:
        save_picture(result.plot(), picture)
        complain(f"Wrote {picture}")
