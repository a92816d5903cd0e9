"""`connectx analyse`."""

import os
from typing import Any

from typer import Argument, Option

from connectx_cli.options import AS_JSON, MISTAKES, TEAM, board, notebooks, takes
from connectx_cli.terminal import complain, print_results, write_mistakes


@takes(board, notebooks)
def analyse(
    source: str = Argument(
        metavar="POSITION|FILE|FOLDER",
        help="Moves, a board, a Kaggle episode, an arena file, or a folder of games.",
    ),
    game: int = Option(1, help="Which game of an arena file or archive, from 1."),
    html: str | None = Option(None, help="Also write the analysis as a page."),
    team: str | None = TEAM,
    mistakes: str | None = MISTAKES,
    iterations: int | None = Option(None, help="The search's budget for each position."),
    threads: int | None = Option(None, help="By default one for each core, up to 8."),
    as_json: bool = AS_JSON,
    **shared: Any,
) -> None:
    """Show where each column leads, a game's mistakes and their reasons, or why you lose in a folder."""
    from connectx_agent import ConnectXError
    from connectx_arena.analysis import FolderAnalysis, analyse
    from connectx_arena.browser import analysis_page
    from connectx_arena.outputs import checked_output
    from connectx_players.files import write_atomically

    if mistakes and not os.path.isdir(source):
        raise ConnectXError("--mistakes needs a folder of episodes")
    page = checked_output(html, "game.html", source)
    positions = checked_output(mistakes, "mistakes.jsonl", page)
    analysis = analyse(source, game=game, iterations=iterations, team=team, threads=threads, **shared)
    if page:  # First, since a reader of the printed report may close the pipe.
        write_atomically(page, analysis_page(analysis))
    print_results(analysis, as_json=as_json)
    if page:
        complain(f"Wrote {page}")
    if positions and isinstance(analysis, FolderAnalysis):
        write_mistakes(analysis, bool(analysis.mistakes), positions)
