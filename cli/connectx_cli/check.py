from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectx_cli.terminal import Columns, InARow, Rows, say

if TYPE_CHECKING:
    from connectx_submission.checking import Check, TrialGame


def print_game(game: "TrialGame") -> None:
    say(f"  {game.title}: {game.outcome} in {game.plies} plies")


def print_check(result: "Check") -> None:
    say(f"  size          {result.size / 1e6:6.3f} MB, of 100 MiB")
    if result.games:
        say(f"  memory        {result.megabytes:6.0f} MB, without the referee; Kaggle's limit is unknown")
        say(f"  first move    {result.first_move_seconds:6.2f} s, with loading, of 2 s and 60 s of overage")
        say(f"  slowest move  {result.slowest_later_move_seconds:6.2f} s, after the first, of 2 s")
        say(f"  overage left  {result.least_overage:6.2f} s, in the tightest game")
    for finding in sorted(result.findings, key=lambda finding: finding.fatal):
        say(f"{'Error' if finding.fatal else 'Warning'}: {finding}")


def check(
    file: Annotated[Path, typer.Argument(help="A submission: a .py file or a .tar.gz.")],
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
) -> None:
    """Play any submission as Kaggle would, and explain what it would reject. The exit code is then 1."""
    import connectx_submission

    result = connectx_submission.check(file, on_game=print_game, rows=rows, columns=columns, inarow=inarow)
    print_check(result)
    say("We know no reason for Kaggle to reject it." if result.passed else "It would fail on Kaggle.")
    raise typer.Exit(int(not result.passed))
