"""The options that commands share: single ones as constants, and the others in groups.

A group is a function whose parameters declare its options. A command that is marked with `@takes(board)` gets
those of `board` after its own, and receives their values in its `**shared`, ready to pass on.
"""

import functools
import inspect
from collections.abc import Callable
from typing import TypeAlias

from typer import Option

_Function: TypeAlias = Callable[..., None]
AS_JSON = Option(False, "--json", help="Print JSON.")
MISTAKES = Option(None, help="Write the positions of the mistakes, for `grade --positions`.")
TEAM = Option(None, help="Your name in a folder's episodes; the commonest by default.")
OPENINGS_HELP = "Start each pair after N random plies, from a drawn position, or from a line of a file."


def board(
    rows: int = Option(6, help="Rows of the board."),
    columns: int = Option(7, help="Columns of the board."),
    inarow: int = Option(4, help="Stones in a row that win."),
) -> None:
    """Declare the size of the board."""


def budget(
    iterations: int | None = Option(
        None, help="Iterations a move for our presets. By default 1,000, or Kaggle's clock in `evaluate`."
    ),
    seconds: float | None = Option(None, help="The same in seconds; files get it as actTimeout."),
    seed: int = Option(0, help="Seeds the players, and any openings or search for values."),
    memory: int = Option(6000, help="Megabytes that a file or model may take."),
) -> None:
    """Declare what a player may spend."""


def clock(
    act_timeout: float = Option(2.0, help="Kaggle's clock: seconds a move."),
    overage: float = Option(60.0, help="Kaggle's clock: extra seconds a game."),
) -> None:
    """Declare the clock of a match."""


def pool(
    workers: int | None = Option(None, help="Local processes; one a core by default."),
    scheduler: str | None = Option(None, help="Use the Dask cluster at this address."),
) -> None:
    """Declare where the work runs."""


def notebooks(
    cell_seconds: float | None = Option(None, help="Seconds for each cell of a notebook; 120 by default."),
) -> None:
    """Declare how notebooks are run. This holds for the whole process, so `takes` itself applies it."""


def takes(*groups: _Function) -> Callable[[_Function], _Function]:
    """Return a decorator that adds the groups' options to a command."""

    def decorate(command: _Function) -> _Function:
        @functools.wraps(command)
        def with_groups(cell_seconds: float | None = None, **arguments: object) -> None:
            if cell_seconds is not None:
                from connectx_players.notebooks import set_cell_seconds

                set_cell_seconds(cell_seconds)
            command(**arguments)

        *parameters, _shared = inspect.signature(command).parameters.values()  # `**shared` is last.
        for group in groups:
            parameters += inspect.signature(group).parameters.values()
        vars(with_groups)["__signature__"] = inspect.Signature(parameters)  # Which is what Typer reads.
        return with_groups

    return decorate
