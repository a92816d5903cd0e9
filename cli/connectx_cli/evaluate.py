from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from connectx_cli.terminal import (
    AsJson,
    Columns,
    InARow,
    Memory,
    Rows,
    Scheduler,
    Workers,
    complain,
    print_blocks,
    print_json,
    print_table,
    say,
)

if TYPE_CHECKING:
    from connectx_arena import Result


_SPRT_GAMES = 20_000


def evaluate(
    players: Annotated[
        list[str] | None,
        typer.Argument(help="PLAYER (tournament) and OPPONENT (negamax). More make a round robin."),
    ] = None,
    games: Annotated[int | None, Option(help="Games a pairing: 20, or at most 20,000 with --sprt.")] = None,
    iterations: Annotated[int | None, Option(help="A move's budget, for presets that name none.")] = None,
    seconds: Annotated[float | None, Option(help="The same in seconds; files get it as actTimeout.")] = None,
    act_timeout: Annotated[float, Option(help="Kaggle's clock: seconds a move.")] = 2.0,
    overage: Annotated[float, Option(help="Kaggle's clock: extra seconds a game.")] = 60.0,
    openings: Annotated[int, Option(help="Start each pair after this many random plies.")] = 0,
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
    out: Annotated[str | None, Option(help="Save each game here; the same command resumes.")] = None,
    as_json: AsJson = False,
) -> None:
    """Play a match or a round robin, and report score and Elo with 95% intervals."""
    from connectx_arena import Sprt, round_robin
    from connectx_arena.matches import DEFAULT_GAMES, standings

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

    if as_json and len(results) == 1:
        print_json(results[0].to_json())
    elif as_json:
        print_json({"standings": standings(results), "pairings": [result.to_json() for result in results]})
    elif len(results) == 1:
        print_blocks(results[0].blocks())
    else:
        _print_round_robin(results, standings(results))


def _print_round_robin(results: list["Result"], table: list[dict[str, Any]]) -> None:
    from connectx_arena.matches import describe_score, footnotes

    rows = [
        (row["player"], row["games"], describe_score(row["score"], row["score_interval"])) for row in table
    ]
    print_table(("player", "games", "score against the field (95% interval)"), rows)
    for result in results:
        say(str(replace(result, over_budget=(), notes=(), forfeit_reasons={}, guard={})))
        print_blocks(footnotes(result))
