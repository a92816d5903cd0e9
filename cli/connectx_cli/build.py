import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from connectx_cli.terminal import say


def _quoted(word: str) -> str:
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)


def build(
    player: Annotated[str, typer.Argument(help="A preset, with options if you like.")] = "tournament",
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "submission.py"
    ),
    check: Annotated[bool, typer.Option(help="Play the file in Kaggle's environment first.")] = True,
) -> None:
    """Bundle the agent into one file for Kaggle, and check it."""
    import connectx_submission
    from connectx_agent.kaggle import KAGGLE_HINT, kaggle_is_installed

    if check and kaggle_is_installed():
        say("Building, then playing three games in kaggle-environments. That takes a minute or two.")
    built = connectx_submission.build(
        player,
        output,
        check=check,
        on_game=lambda game: say(f"  {game.title}: {game.outcome} in {game.plies} plies"),
    )
    say(f"Wrote {built.path}, size {built.size / 1e6:.2f} MB.")
    if built.check:
        say(f"  first move    {built.check.first_move_seconds:5.1f} s, compiling included")
        say(f"  slowest move  {built.check.slowest_later_move_seconds:5.1f} s, after the first")
        say(f"  overage left  {built.check.least_overage:5.1f} s, in the tightest game")
    elif check:
        say(f"It was not checked. To get the check, {KAGGLE_HINT}")
    say("Upload it at https://www.kaggle.com/competitions/connectx, or with Kaggle's own command:")
    say(f"  kaggle competitions submit -c connectx -f {_quoted(str(built.path))} -m connectx-tsc")
