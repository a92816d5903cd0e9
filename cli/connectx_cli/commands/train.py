"""`connectx train`."""

from typing import TYPE_CHECKING, Any

from typer import Option

from connectx_cli.options import board, pool, takes
from connectx_cli.terminal import interruptible, say

if TYPE_CHECKING:
    from connectx_training import Progress


@takes(board, pool)
def train(
    output: str = Option("network.cxnet", "--output", "-o", help="The network's file."),
    minutes: float = Option(10.0, help="For the whole run; the same command resumes it."),
    width: int = Option(256, help="Of the first layer: a multiple of 128."),
    iterations: int = Option(128, help="Of the search, for each move of self-play."),
    seed: int = Option(0, help="Seeds the weights and the games."),
    plot: str | None = Option(None, help="Draw the learning curve into this .png or .svg file."),
    **shared: Any,
) -> None:
    """Learn a network for the search by self-play, on any board of up to 128 bits."""
    from connectx_arena.outputs import checked_picture, save_picture
    from connectx_players.files import output_path
    from connectx_training import plot_learning_curve, train
    from connectx_training.checkpoint import checkpoint_path

    network = output_path(output, "network.cxnet")
    picture = checked_picture(plot, "learning.png", network, checkpoint_path(network))
    with interruptible("The same command resumes."):
        history = train(
            network,
            minutes=minutes,
            width=width,
            iterations=iterations,
            seed=seed,
            on_round=_print_round,
            **shared,
        )
    if picture:
        save_picture(plot_learning_curve(network), picture)
    say(f"Wrote {network}, from {history[-1].games:,} games. A larger --minutes trains it further.")
    say(f"It is the player learned:network={network}. TensorBoard's logs are in {network}.run.")


def _print_round(state: "Progress") -> None:
    from connectx_arena.scoring import describe_score

    if state.score is not None and state.score_interval:
        score = describe_score(state.score, state.score_interval)
        minutes = state.seconds / 60
        say(f"{minutes:5.1f} min {state.games:9,} games  against search at equal iterations: {score}")
