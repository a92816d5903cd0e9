"""The commands, one in each file. They import the engine late, so that `--help` answers at once."""

import io
import os
import sys
import warnings

import typer

from connectx_cli.commands import (
    analyse,
    build,
    check,
    evaluate,
    exploit,
    grade,
    play,
    rate,
    solve,
    train,
    tune,
)
from connectx_cli.terminal import complain

app = typer.Typer(
    help="A ConnectX toolkit. A PLAYER is random, tactical, negamax, alphabeta, perfect, the path of your "
    "agent or model, or a preset (paper, search, learned, tournament) with options, as in "
    "paper:criterion=wdc,iterations=50000.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    build.build,
    check.check,
    rate.rate,
    evaluate.evaluate,
    grade.grade,
    exploit.exploit,
    tune.tune,
    train.train,
    analyse.analyse,
    solve.solve,
    play.play,
):
    app.command()(command)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from connectx_agent import __version__

        print(f"connectx-tsc {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    from connectx_players.progress import show_progress_on_stderr

    show_progress_on_stderr()


def run() -> None:
    """Run the command line. Bad input ends it with one message and the exit code 2, and no traceback."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: complain(f"Warning: {message}")
    try:
        app(prog_name="connectx")
    except BrokenPipeError:  # Python would complain of it once more, as it flushes at its exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        from connectx_agent import ConnectXError

        if not isinstance(error, ConnectXError | OSError | MemoryError):
            raise
        fallback = "out of memory" if isinstance(error, MemoryError) else repr(error)
        complain(f"Error: {str(error) or fallback}")
        sys.exit(2)
