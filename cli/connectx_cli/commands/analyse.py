import os
from typing import Annotated

import typer
from typer import Option

from connectx_cli.terminal import (
    AsJson,
    Columns,
    InARow,
    Rows,
    complain,
    print_result,
)


def analyse(
    source: Annotated[
        str,
        typer.Argument(
            metavar="POSITION|FILE|FOLDER",
            help="Moves, a board, a Kaggle episode, an arena file, or a folder of games.",
        ),
    ],
    game: Annotated[int, Option(help="Which game of an arena file or archive, from 1.")] = 1,
    html: Annotated[str | None, Option(help="Also write the analysis as a page.")] = None,
    team: Annotated[
        str | None, Option(help="Your name in a folder's games; the commonest by default.")
    ] = None,
    mistakes: Annotated[
        str | None, Option(help="Write the positions of a folder's mistakes, for `grade --positions`.")
    ] = None,
    iterations: Annotated[int | None, Option(help="The search's budget for each position.")] = None,
    threads: Annotated[int | None, Option(help="By default one for each core, up to 8.")] = None,
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
    as_json: AsJson = False,
) -> None:
    """Show where each column leads, a game's mistakes and their reasons, or why you lose in a folder."""
    import connectx_arena
    from connectx_agent import ConnectXError
    from connectx_arena.analysis import FolderAnalysis
    from connectx_players.files import output_path, require_writable, write_atomically

    if page := html and output_path(html, "game.html"):
        require_writable(page, [source])
    if positions := mistakes and output_path(mistakes, "mistakes.jsonl"):
        if not os.path.isdir(source):
            raise ConnectXError("--mistakes needs a folder of episodes")
        require_writable(positions, [page] if page else [])
    analysis = connectx_arena.analyse(
        source,
        rows=rows,
        columns=columns,
        inarow=inarow,
        game=game,
        iterations=iterations,
        team=team,
        threads=threads,
    )
    if page:
        write_atomically(page, connectx_arena.analysis_page(analysis))
    print_result(analysis, as_json)
    if page:
        complain(f"Wrote {page}")
    if positions and isinstance(analysis, FolderAnalysis):
        if not any(episode.mistakes for episode in analysis.episodes):
            complain(f"There is no mistake, so {positions} was not written.")
        elif count := analysis.save_mistakes(positions):
            complain(f"Wrote {count:,} positions to {positions}, for `connectx grade --positions`.")
