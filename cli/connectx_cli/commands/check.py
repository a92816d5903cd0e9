"""`connectx check`."""

from typing import TYPE_CHECKING, Any

from typer import Argument, Exit

from connectx_cli.options import board, notebooks, takes
from connectx_cli.terminal import print_blocks, say

if TYPE_CHECKING:
    from connectx_submission.checking import TrialGame


def print_game(game: "TrialGame") -> None:
    say(f"  {game.title}: {game.summary}")


@takes(board, notebooks)
def check(
    file: str = Argument(help="A .py file or a .tar.gz; or a folder or notebook, as it would be built."),
    **shared: Any,
) -> None:
    """Play any submission as Kaggle would, and explain what it would reject. The exit code is then 1."""
    from connectx_submission import check

    result = check(file, on_game=print_game, on_note=say, **shared)
    print_blocks(result.blocks(has_games=False))
    raise Exit(0 if result.passed else 1)
