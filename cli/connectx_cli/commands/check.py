from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectx_cli.terminal import Columns, InARow, Rows, say

if TYPE_CHECKING:
    from connectx_submission.checking import Check, TrialGame


def print_game(game: "TrialGame") -> None:
    say(f"  {game.title}: {game.outcome} in {game.plies} plies")


def print_check(result: "Check") -> None:
    for name, measured in result.measurements():
        say(f"  {name:14}{measured}")
    for remark in result.remarks:
        say(remark)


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
