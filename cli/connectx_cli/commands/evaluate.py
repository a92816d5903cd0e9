from typing import Annotated

import typer
from typer import Option

from connectx_cli.terminal import (
    AsJson,
    Columns,
    InARow,
    Memory,
    Openings,
    Rows,
    Scheduler,
    Workers,
    complain,
    print_blocks,
    print_json,
)

_SPRT_GAMES = 20_000


def evaluate(
    players: Annotated[
        list[str] | None,
        typer.Argument(help="PLAYER (tournament) and OPPONENT (negamax). More make a league."),
    ] = None,
    games: Annotated[int | None, Option(help="Games a pairing: 20, or at most 20,000 with --sprt.")] = None,
    iterations: Annotated[int | None, Option(help="A move's budget, for presets that name none.")] = None,
    seconds: Annotated[float | None, Option(help="The same in seconds; files get it as actTimeout.")] = None,
    act_timeout: Annotated[float, Option(help="Kaggle's clock: seconds a move.")] = 2.0,
    overage: Annotated[float, Option(help="Kaggle's clock: extra seconds a game.")] = 60.0,
    openings: Openings = "0",
    gauntlet: Annotated[bool, Option("--gauntlet", help="Let only PLAYER meet all the others.")] = False,
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
    seed: Annotated[int, Option(help="Seeds the openings and the players.")] = 0,
    sprt: Annotated[bool, Option("--sprt", help="Stop once it is clear whether PLAYER is stronger.")] = False,
    elo0: Annotated[float, Option(help="For --sprt: the gain that counts as none.")] = 0.0,
    elo1: Annotated[float, Option(help="For --sprt: the gain to detect.")] = 30.0,
    referee: Annotated[str, Option(help="builtin, or kaggle for the real one.")] = "builtin",
    memory: Memory = 6000,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        str | None,
        Option(help="Save each game here; the same command resumes, and a league takes new players."),
    ] = None,
    plot: Annotated[str | None, Option(help="Draw the ratings into this .png or .svg file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Play a match or a league, and report score and Elo with 95% intervals."""
    from connectx_arena import Sprt, round_robin
    from connectx_arena.display import picture_path, save_picture
    from connectx_arena.matches import DEFAULT_GAMES

    picture = picture_path(plot, "ratings.png", [out] if out else [])

    names = list(players or [])
    names += ["tournament", "negamax"][len(names) :]
    games = (_SPRT_GAMES if sprt else DEFAULT_GAMES) if games is None else games
    try:
        results = round_robin(
            names,
            games=games,
            sprt=Sprt(elo0, elo1) if sprt else None,
            out=out,
            workers=workers,
            scheduler=scheduler,
            rows=rows,
            columns=columns,
            inarow=inarow,
            iterations=iterations,
            seconds=seconds,
            act_timeout=act_timeout,
            overage=overage,
            openings=openings,
            gauntlet=gauntlet,
            seed=seed,
            referee=referee,
            memory=memory,
        )
    except KeyboardInterrupt:
        advice = (
            f"The finished games are in {out}; the same command resumes." if out else "--out keeps games."
        )
        complain(f"Interrupted. {advice}")
        raise typer.Exit(130) from None

    match = results[0] if len(names) == 2 else None
    league = results if len(results) > 1 else None
    if as_json:
        print_json((match.to_json() if match else {}) | (league.to_json() if league else {}))
    else:
        print_blocks([*(match.blocks() if match else ()), *(league.blocks() if league else ())])
    if picture:
        save_picture(results.plot(), picture)
        complain(f"Wrote {picture}")
