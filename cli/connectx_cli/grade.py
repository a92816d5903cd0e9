from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from connectx_cli.terminal import (
    AsJson,
    Columns,
    InARow,
    Memory,
    Rows,
    Scheduler,
    Workers,
    print_blocks,
    print_json,
    progress_bar,
)


def grade(
    player: Annotated[str, typer.Argument(help="Any player.")],
    positions: Annotated[
        Path | None,
        Option(help="Solved positions: from `analyse --mistakes`, JSON Lines, or one of Pons' sets."),
    ] = None,
    limit: Annotated[int | None, Option(help="Use only the first so many positions.")] = None,
    iterations: Annotated[
        int | None, Option(help="A move's budget, for a preset that names none: 1,000.")
    ] = None,
    seconds: Annotated[float | None, Option(help="The same in seconds; files get it as actTimeout.")] = None,
    overage: Annotated[float, Option(help="Seconds beyond actTimeout until a position is lost.")] = 20.0,
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
    seed: Annotated[int, Option(help="Seeds the player.")] = 0,
    memory: Memory = 6000,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Compare a player's moves with perfect play, without a match."""
    import connectx_arena

    board: dict[str, Any] = {"rows": rows, "columns": columns, "inarow": inarow}
    with progress_bar() as progress:
        task = progress.add_task("Positions", total=None)
        result = connectx_arena.grade(
            player,
            positions,
            limit=limit,
            workers=workers,
            scheduler=scheduler,
            on_progress=lambda done, total: progress.update(task, completed=done, total=total),
            iterations=iterations,
            seconds=seconds,
            overage=overage,
            seed=seed,
            memory=memory,
            **board,
        )
    if as_json:
        print_json(result.to_json())
    else:
        print_blocks(result.blocks())
