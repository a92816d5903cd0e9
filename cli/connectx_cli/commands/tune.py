from typing import Annotated

import typer
from typer import Option

from connectx_cli.terminal import (
    AsJson,
    Columns,
    InARow,
    Memory,
    Openings,
    PresetIterations,
    Rows,
    Scheduler,
    Seconds,
    Workers,
    complain,
    print_result,
)


def tune(
    player: Annotated[str, typer.Argument(help="Your file, folder or notebook, a preset, or a model.")],
    ranges: Annotated[
        list[str], typer.Argument(metavar="NAME=LOW..HIGH|NAME=A,B,C...", help="Its constants or options.")
    ],
    minutes: Annotated[float, Option(help="The time for all of it.")] = 5.0,
    against: Annotated[
        list[str] | None,
        Option(help="Measure against this player, and not the original. It may be repeated."),
    ] = None,
    by: Annotated[str, Option(help="games, or grade for solved positions, which is cheaper.")] = "games",
    positions: Annotated[str | None, Option(help="Grade on this file of solved positions.")] = None,
    games: Annotated[
        int | None, Option(help="Of the last match, which otherwise gets a fifth of the time.")
    ] = None,
    plot: Annotated[
        str | None, Option(help="Draw the score by each constant into this .png or .svg file.")
    ] = None,
    out: Annotated[str | None, Option(help="Keep the trials in this file.")] = None,
    iterations: PresetIterations = None,
    seconds: Seconds = None,
    act_timeout: Annotated[float, Option(help="Kaggle's clock: seconds a move.")] = 2.0,
    overage: Annotated[float, Option(help="Kaggle's clock: extra seconds a game.")] = 60.0,
    openings: Openings = "balanced",
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
    seed: Annotated[int, Option(help="Seeds the search, the openings and the players.")] = 0,
    memory: Memory = 6000,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Search for the best values of a player's constants, and measure what they gain."""
    import connectx_arena
    from connectx_agent import ConnectXError
    from connectx_arena.display import picture_path, save_picture

    named: dict[str, str] = {}
    for text in ranges:
        name, equals, values = text.partition("=")
        if not equals or not name.isidentifier():
            raise ConnectXError(f"write a range as NAME=LOW..HIGH or NAME=A,B,C, not as {text!r}")
        if name in named:
            raise ConnectXError(f"the range of {name} is given twice")
        named[name] = values
    picture = picture_path(plot, "tuning.png", [out] if out else [])
    try:
        tuning = connectx_arena.tune(
            player,
            named,
            minutes=minutes,
            against=against or (),
            by=by,
            positions=positions,
            games=games,
            out=out,
            workers=workers,
            scheduler=scheduler,
            iterations=iterations,
            seconds=seconds,
            act_timeout=act_timeout,
            overage=overage,
            openings=openings,
            rows=rows,
            columns=columns,
            inarow=inarow,
            seed=seed,
            memory=memory,
        )
    except KeyboardInterrupt:
        complain("Interrupted. The finished trials are saved, and the same command resumes.")
        raise typer.Exit(130) from None
    print_result(tuning, as_json)
    if picture:
        save_picture(tuning.plot(), picture)
        complain(f"Wrote {picture}")
