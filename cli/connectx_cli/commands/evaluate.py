"""`connectx evaluate`."""

from typing import Any

from typer import Argument, Option

from connectx_cli.options import AS_JSON, OPENINGS_HELP, board, budget, clock, notebooks, pool, takes
from connectx_cli.terminal import complain, interruptible, print_results

_DEFAULT_PLAYERS = ["tournament", "negamax"]
_SPRT_GAMES = 20_000
_FEWEST_ESTIMATED = 4  # Games. For fewer, the estimate would take a good part of the time.
_SLOW_SECONDS = 20
_SOONER = "Fewer --games end sooner, and with --out you can stop and go on later."


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 90 * 60 else f"{seconds / 3600:,.0f} hours"


@takes(budget, clock, board, pool, notebooks)
def evaluate(
    players: list[str] = Argument(
        None, help="PLAYER (tournament) and OPPONENT (negamax). More make a league."
    ),
    games: int | None = Option(None, help="Games a pairing: 20, or at most 20,000 with --sprt."),
    openings: str = Option("0", metavar="N|balanced|FILE", help=OPENINGS_HELP),
    gauntlet: bool = Option(False, "--gauntlet", help="Let only PLAYER meet all the others."),
    sprt: bool = Option(False, "--sprt", help="Stop once it is clear whether PLAYER is stronger."),
    elo0: float = Option(0.0, help="For --sprt: the gain that counts as none."),
    elo1: float = Option(30.0, help="For --sprt: the gain to detect."),
    referee: str = Option("builtin", help="builtin, or kaggle for the real one."),
    out: str | None = Option(
        None, help="Save each game here; the same command resumes, and a league takes new players."
    ),
    plot: str | None = Option(None, help="Draw the ratings into this .png or .svg file."),
    as_json: bool = AS_JSON,
    **shared: Any,
) -> None:
    """Play a match or a league, and report score and Elo with 95% intervals."""
    from connectx_arena.display import Displayed
    from connectx_arena.matches import DEFAULT_GAMES, round_robin
    from connectx_arena.outputs import checked_picture, save_picture
    from connectx_arena.scoring import Sprt

    picture = checked_picture(plot, "ratings.png", out)
    names = list(players or [])
    names += _DEFAULT_PLAYERS[len(names) :]
    if games is None:
        games = _SPRT_GAMES if sprt else DEFAULT_GAMES
    test = Sprt(elo0, elo1) if sprt else None
    advice = f"The finished games are in {out}; the same command resumes." if out else "--out keeps games."

    def warn_if_slow(seconds: float) -> None:
        if seconds > _SLOW_SECONDS:
            bound = "up to" if sprt else "about"
            complain(f"At these players' pace, this will take {bound} {_duration(seconds)}. {_SOONER}")

    with interruptible(advice):
        league = round_robin(
            names,
            games=games,
            sprt=test,
            out=out,
            on_estimate=warn_if_slow if games >= _FEWEST_ESTIMATED else None,
            gauntlet=gauntlet,
            openings=openings,
            referee=referee,
            **shared,
        )

    # A match of two has a league too, if its file holds other pairings.
    reports: list[Displayed] = [league[0]] if len(names) == 2 else []
    if len(league) > 1:
        reports.append(league)
    print_results(*reports, as_json=as_json)
    if picture:
        save_picture(league.plot(), picture)
        complain(f"Wrote {picture}")
