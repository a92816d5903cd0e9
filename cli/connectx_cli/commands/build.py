import os
import shlex
import subprocess
from typing import Annotated

import typer

from connectx_cli.commands.check import print_check, print_game
from connectx_cli.terminal import Columns, InARow, Rows, say


def _quoted(word: str) -> str:
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)


def build(
    player: Annotated[
        str, typer.Argument(help="A preset, or your file, folder, archive, notebook or model.")
    ] = "tournament",
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", help="submission.py, or submission.tar.gz if there is data."),
    ] = None,
    check: Annotated[bool, typer.Option(help="Play the file as Kaggle would first.")] = True,
    include: Annotated[
        list[str] | None, typer.Option(help="Also pack these files from the agent's folder.")
    ] = None,
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
) -> None:
    """Turn any player into the file that Kaggle takes, and check it."""
    import connectx_submission

    if check:
        say("Building, then playing it as Kaggle would. That can take a minute or two.")
    built = connectx_submission.build(
        player,
        output,
        check=check,
        on_game=print_game,
        on_note=say,
        include=include or (),
        rows=rows,
        columns=columns,
        inarow=inarow,
    )
    say(f"Wrote {built.path}, size {built.size:,} bytes.")
    if built.check:
        print_check(built.check)
    say("Upload it at https://www.kaggle.com/competitions/connectx, or with Kaggle's own command:")
    say(f"  kaggle competitions submit -c connectx -f {_quoted(str(built.path))} -m connectx-tsc")
    if built.check:
        say(built.check.verdict)
