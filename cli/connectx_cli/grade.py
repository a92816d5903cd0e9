from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    print_json,
    print_table,
    progress_bar,
    say,
)

if TYPE_CHECKING:
    from connectx_arena.grading import Grade, Shares


def grade(
    player: Annotated[str, typer.Argument(help="Any player.")],
    positions: Annotated[
        Path | None, Option(help="Solved positions: one of Pons' sets, or JSON Lines.")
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
        _print_grade(result, board)


def _print_shares(title: str, named: list[tuple[str, "Shares"]], highlighted: list[int]) -> None:
    from connectx_arena.matches import describe_score

    rows = [
        (
            name,
            shares.positions,
            describe_score(shares.good, shares.good_interval),
            describe_score(shares.perfect, shares.perfect_interval),
        )
        for name, shares in named
    ]
    print_table((title, "positions", "good", "perfect"), rows, highlighted)


def _print_grade(result: "Grade", board: dict[str, int]) -> None:
    from connectx_agent.rules import STANDARD, Game, Geometry
    from connectx_envs.rendering import show

    say(f"{result.player}. A good move keeps the result, and a perfect one has the best exact score.")
    _print_shares("phase", [("all", result), *result.phases.items()], [])
    say("The intervals are 95%.")
    for remark in result.remarks:
        say(remark)
    if result.blunders or not result.failures:
        say("Its worst blunders:" if result.blunders else "No move threw the result away.")
    flags = (
        "" if Geometry(**board) == STANDARD else "".join(f" --{name} {size}" for name, size in board.items())
    )
    for blunder in result.blunders:
        better = " or ".join(str(action + 1) for action in blunder.better)
        say(
            f"It played column {blunder.action + 1}, "
            f"from a {blunder.value_before} to a {blunder.value}; better: column {better}."
        )
        say(f'  connectx analyse "{blunder.position}"{flags}')
        show(Game.from_cells(blunder.board, Geometry(**board)))
    if result.peers:
        ranked = sorted(
            [*result.peers.items(), (f"> {result.player}", result)], key=lambda pair: -pair[1].good
        )
        _print_shares(
            "player", ranked, [index for index, (_, shares) in enumerate(ranked) if shares is result]
        )
