from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from connectx_cli.terminal import (
    AsJson,
    Columns,
    InARow,
    Memory,
    PresetIterations,
    Rows,
    Scheduler,
    Seconds,
    Workers,
    print_result,
)


def grade(
    player: Annotated[str, typer.Argument(help="Any player.")],
    newer: Annotated[
        str | None, typer.Argument(help="A second player, to compare with the first on the same positions.")
    ] = None,
    positions: Annotated[
        Path | None,
        Option(help="Solved positions: from `analyse --mistakes`, JSON Lines, or one of Pons' sets."),
    ] = None,
    limit: Annotated[int | None, Option(help="Use only the first so many positions.")] = None,
    iterations: PresetIterations = None,
    seconds: Seconds = None,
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
    """Compare a player's moves with perfect play, or two players with each other, without a match."""
    import connectx_arena
    from connectx_agent.rules import checked_geometry
    from connectx_players.making import player_on

    board: dict[str, Any] = {"rows": rows, "columns": columns, "inarow": inarow}
    graded: Callable[..., connectx_arena.Grade] = partial(
        connectx_arena.grade,
        positions=positions,
        limit=limit,
        workers=workers,
        scheduler=scheduler,
        iterations=iterations,
        seconds=seconds,
        overage=overage,
        seed=seed,
        memory=memory,
        **board,
    )
    if newer is None:
        print_result(graded(player), as_json)
        return
    player_on(checked_geometry(**board), newer)  # A wrong name is refused before any work.
    print_result(
        connectx_arena.compare_grades(graded(player, peers=False), graded(newer, peers=False)), as_json
    )
