"""The commands. They import the engine late, so that `--help` answers at once."""

import functools
import inspect
import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from connectx_cli.commands import analyse, build, check, evaluate, exploit, grade, play, solve, train, tune
from connectx_cli.terminal import complain, say

_CellSeconds = Annotated[float | None, typer.Option(help="The time for each cell of a notebook: 120.")]

app = typer.Typer(
    help="A ConnectX toolkit. A PLAYER is random, tactical, negamax, alphabeta, perfect, "
    "the path of your agent or model, or a "
    "preset (paper, search, learned, "
    "tournament) with options, as in paper:criterion=wdc,iterations=50000.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from connectx_agent import __version__

        say(f"connectx-tsc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""
    from connectx_players.progress import show_progress_on_stderr

    show_progress_on_stderr()


def _taking_notebooks(command: Callable[..., None]) -> Callable[..., None]:
    """Give the flag --cell-seconds to a command that takes a player."""

    @functools.wraps(command)
    def with_flag(cell_seconds: float | None, **arguments: Any) -> None:
        if cell_seconds is not None:
            from connectx_players.notebooks import set_cell_seconds

            set_cell_seconds(cell_seconds)
        command(**arguments)

    own = inspect.signature(command)
    flag = inspect.Parameter(
        "cell_seconds", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_CellSeconds
    )
    vars(with_flag)["__signature__"] = own.replace(parameters=[*own.parameters.values(), flag])
    return with_flag


for command in (
    build.build,
    check.check,
    evaluate.evaluate,
    grade.grade,
    exploit.exploit,
    tune.tune,
    train.train,
    analyse.analyse,
    solve.solve,
    play.play,
):
    app.command()(command if command in (solve.solve, train.train) else _taking_notebooks(command))


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: complain(f"Warning: {message}")
    try:
        app(prog_name="connectx")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        from connectx_agent import ConnectXError

        if not isinstance(error, ConnectXError | OSError | MemoryError):
            raise
        complain(
            f"Error: {str(error) or ('out of memory' if isinstance(error, MemoryError) else repr(error))}"
        )
        sys.exit(2)
