"""`connectx build`."""

from typing import Any

from typer import Argument, Option

from connectx_cli.commands.check import print_game
from connectx_cli.options import board, notebooks, takes
from connectx_cli.terminal import print_blocks, say


@takes(board, notebooks)
def build(
    player: str = Argument("tournament", help="A preset, or your file, folder, archive, notebook or model."),
    output: str | None = Option(
        None, "--output", "-o", help="submission.py, or submission.tar.gz if there is data."
    ),
    check: bool = Option(True, help="Play the file as Kaggle would first."),
    include: list[str] = Option([], help="Also pack these files from the agent's folder."),
    **shared: Any,
) -> None:
    """Turn any player into the file that Kaggle takes, and check it."""
    from connectx_arena.display import shell_word
    from connectx_submission import build

    if check:
        say("Building, then playing it as Kaggle would. That can take a minute or two.")
    built = build(player, output, check=check, on_game=print_game, on_note=say, include=include, **shared)
    say(f"Wrote {built.path}, size {built.size:,} bytes.")
    report = built.check.blocks(has_games=False) if built.check else []
    upload = [
        "Upload it at https://www.kaggle.com/competitions/connectx, or with Kaggle's own command:",
        f"  kaggle competitions submit -c connectx -f {shell_word(str(built.path))} -m connectx-tsc",
    ]
    print_blocks([*report[:-1], *upload, *report[-1:]])  # The check's verdict stays the last line.
