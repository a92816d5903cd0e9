from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from connectx_cli.terminal import (
    AsJson,
    Columns,
    InARow,
    Rows,
    complain,
    print_json,
    print_table,
    progress_bar,
    say,
)

if TYPE_CHECKING:
    from connectx_arena.analysis import GameAnalysis, MoveAnalysis, PositionAnalysis


def analyse(
    source: Annotated[
        str,
        typer.Argument(metavar="POSITION|FILE", help="Moves, a board, a Kaggle episode or an arena file."),
    ],
    game: Annotated[int, typer.Option(help="Which game of an arena file or archive, from 1.")] = 1,
    html: Annotated[str | None, typer.Option(help="Also write a page to step through the game.")] = None,
    iterations: Annotated[int | None, typer.Option(help="The search's budget for each position.")] = None,
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
    as_json: AsJson = False,
) -> None:
    """Show the value of each column in a position, or the mistakes in a game."""
    import connectx_arena
    from connectx_agent import ConnectXError
    from connectx_arena.analysis import GameAnalysis
    from connectx_players.files import output_path, require_writable, write_atomically

    if page := html and output_path(html, "game.html"):
        require_writable(page, [source])
    with progress_bar() as progress:
        task = progress.add_task("Analysing", total=None)
        analysis = connectx_arena.analyse(
            source,
            rows=rows,
            columns=columns,
            inarow=inarow,
            game=game,
            iterations=iterations,
            on_move=lambda done, total: progress.update(task, completed=done, total=total),
        )
    if page:
        if not isinstance(analysis, GameAnalysis):
            raise ConnectXError(
                "--html needs a game: an episode, a finished game's moves, or a file of `connectx evaluate`"
            )
        write_atomically(page, connectx_arena.analysis_page(analysis))
    if isinstance(analysis, GameAnalysis) and as_json:
        print_json(asdict(analysis))
    elif isinstance(analysis, GameAnalysis):
        _print_game(analysis)
    elif as_json:
        print_json(asdict(analysis) | {"actions": [branch._asdict() for branch in analysis.actions]})
    else:
        _print_position(analysis)
    if page:
        complain(f"Wrote {page}")


def _print_position(analysis: "PositionAnalysis") -> None:
    from connectx_agent.rules import Game, Geometry
    from connectx_envs.rendering import show

    show(Game.from_cells(analysis.board, Geometry(analysis.rows, analysis.columns, analysis.inarow)))
    print_table(
        ("column", "visits", "mean reward", "depth", "width", "proven"),
        [
            (
                b.action + 1,
                b.visits,
                f"{b.mean_reward:.3f}" if b.visits else "",
                b.depth,
                b.width,
                b.proven or "",
            )
            for b in analysis.actions
        ],
    )
    proof = {None: "", "loss": ", but every column loses against best play"}.get(
        analysis.proven, f", a proven {analysis.proven}"
    )
    say(f"Best column: {analysis.best_action + 1}{proof}.")


def _remark(move: "MoveAnalysis") -> str:
    if not move.mistake:
        return ""
    loss = f"mistake: {move.value_before} to {move.value}" if move.proven else "probably a mistake"
    return f"{loss}; better: column {' or '.join(str(a + 1) for a in move.better)}" if move.better else loss


def _print_game(analysis: "GameAnalysis") -> None:
    from connectx_agent.rules import Game, Geometry
    from connectx_envs.rendering import STONES, show

    start = Game.from_cells(analysis.start, Geometry(analysis.rows, analysis.columns, analysis.inarow))
    say(f"{analysis.players[0]} (X) against {analysis.players[1]} (O). Values are for the player who moved.")
    print_table(
        ("move", "player", "column", "proven", "estimate", ""),
        [
            (m.number, STONES[m.mark], m.action + 1, m.value or "", f"{m.estimate:.0%}", _remark(m))
            for m in analysis.moves
        ],
        highlighted=[index for index, move in enumerate(analysis.moves) if move.mistake],
    )
    show(start.after(*(move.action for move in analysis.moves)))
    say(f"{analysis.ending}.")
    if verdict := _verdict(analysis):
        say(verdict)


def _verdict(analysis: "GameAnalysis") -> str:
    for move in analysis.moves:
        if move.number == analysis.deciding_move:
            name = analysis.players[move.mark - 1]
            return f"Move {move.number} decided it: {name} played column {move.action + 1} ({_remark(move)})."
    losing = [move for move in analysis.moves if analysis.winner and move.mark != analysis.winner]
    if losing and all(move.value_before == "loss" for move in losing):
        name = analysis.players[losing[0].mark - 1]
        return f"No move is to blame: {name} was lost from the start, and the winner never let go."
    return "" if any(move.mistake for move in analysis.moves) else "No mistake was found."
