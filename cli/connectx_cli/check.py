from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectx_cli.terminal import Columns, InARow, Rows, say

if TYPE_CHECKING:
    from connectx_submission.checking import Check, TrialGame

_REFEREES = {
    "kaggle": "Kaggle's own, from kaggle-environments",
    "builtin": "ours, which follows Kaggle's rules, as kaggle-environments is not installed",
}


def print_game(game: "TrialGame") -> None:
    say(f"  {game.title}: {game.outcome} in {game.plies} plies")


def print_check(result: "Check") -> None:
    from connectx_submission.checking import MEMORY_BYTES

    say(f"  size          {result.size / 1e6:6.3f} MB, of 100 MiB")
    if result.games:
        say(f"  memory        {result.megabytes:6.0f} MB, of about {MEMORY_BYTES / 2e6:,.0f} for a seat")
        say(f"  first move    {result.first_move_seconds:6.2f} s, with loading, of 2 s and 60 s of overage")
        say(f"  slowest move  {result.slowest_later_move_seconds:6.2f} s, after the first, of 2 s")
        say(f"  overage left  {result.least_overage:6.2f} s, in the tightest game")
        say(f"  referee       {_REFEREES[result.referee]}")
    if result.status_line:
        say(f"  its log here  {result.status_line}")
    for finding in sorted(result.findings, key=lambda finding: (finding.fatal, finding.on_runner)):
        say(f"{'Error' if finding.fatal else 'WARNING' if finding.on_runner else 'Warning'}: {finding}")


def check(
    file: Annotated[
        Path, typer.Argument(help="A .py file or a .tar.gz; or a folder or notebook, as it would be built.")
    ],
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
) -> None:
    """Play any submission as Kaggle would, and explain what it would reject. The exit code is then 1."""
    import connectx_submission

    result = connectx_submission.check(
        file, on_game=print_game, on_note=say, rows=rows, columns=columns, inarow=inarow
    )
    print_check(result)
    say(result.verdict)
    raise typer.Exit(int(not result.passed))
