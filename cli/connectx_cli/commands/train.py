import io
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from connectx_cli.terminal import Columns, InARow, Rows, Scheduler, Workers, complain, say

if TYPE_CHECKING:
    from connectx_training import Progress


def train(
    output: Annotated[str, Option("--output", "-o", help="The network's file.")] = "network.cxnet",
    minutes: Annotated[float, Option(help="For the whole run; the same command resumes it.")] = 10.0,
    rows: Rows = 6,
    columns: Columns = 7,
    inarow: InARow = 4,
    width: Annotated[int, Option(help="Of the first layer: a multiple of 128.")] = 256,
    iterations: Annotated[int, Option(help="Of the search, for each move of self-play.")] = 128,
    seed: Annotated[int, Option(help="Seeds the weights and the games.")] = 0,
    plot: Annotated[str | None, Option(help="Draw the learning curve into this PNG file.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Learn a network for the search by self-play, on any board of up to 128 bits."""
    import connectx_training
    from connectx_arena.scoring import describe_score
    from connectx_players.files import output_path, require_writable, write_atomically
    from connectx_training.checkpoint import checkpoint_path

    network = output_path(output, "network.cxnet")
    if picture_path := plot and output_path(plot, "learning.png"):
        require_writable(picture_path, [network, checkpoint_path(network)])

    def on_round(progress: "Progress") -> None:
        if progress.score is not None and progress.score_interval:
            score = describe_score(progress.score, progress.score_interval)
            say(
                f"{progress.seconds / 60:5.1f} min {progress.games:9,} games  "
                f"against search at equal iterations: {score}"
            )

    try:
        history = connectx_training.train(
            network,
            minutes=minutes,
            rows=rows,
            columns=columns,
            inarow=inarow,
            width=width,
            iterations=iterations,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            on_round=on_round,
        )
    except KeyboardInterrupt:
        complain("Interrupted. The same command resumes.")
        raise typer.Exit(130) from None
    if picture_path:
        connectx_training.plot_learning_curve(network).savefig(picture := io.BytesIO(), format="png")
        write_atomically(picture_path, picture.getvalue())
    say(f"Wrote {network}, from {history[-1].games:,} games. A larger --minutes trains it further.")
    say(f"It is the player learned:network={network}. TensorBoard's logs are in {network}.run.")
