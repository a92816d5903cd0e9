"""Telling the user at once how long the grade of a slow agent will take."""

import random
import sys
from collections.abc import Sequence
from functools import partial
from time import perf_counter

from connectx_agent.jit import derive_seed
from connectx_agent.rules import Game
from connectx_arena.workers import Pool
from connectx_players.hosting import Limits, ask
from connectx_players.toolkit import ToolkitPlayer

_SAMPLES = 10
_SAMPLE_SECONDS = 2.0
_WORTH_SAYING = 30.0  # Seconds.


def announce_duration(player: ToolkitPlayer, limits: Limits, positions: Sequence[Game], pool: Pool) -> None:
    """Time a player on a few of the positions, and say on stderr if all of them will take long."""
    if len(positions) <= 2 * _SAMPLES:
        return
    sample = random.Random(0).sample(positions, _SAMPLES)
    [pace] = pool.map(partial(_seconds_a_position, player, limits), [sample])
    seconds = pace * len(positions) / pool.workers
    if seconds >= _WORTH_SAYING:
        print(
            f"The player takes {pace:.2f} s a position, so {len(positions):,} will take about "
            f"{seconds / 60:.1f} minutes. A smaller --limit is quicker.",
            file=sys.stderr,
        )


def _seconds_a_position(player: ToolkitPlayer, limits: Limits, sample: Sequence[Game]) -> float:
    seeds = [derive_seed(game.stones) for game in sample]
    answers = ask(player, sample, seeds, limits, "never")
    next(answers)  # The first answer also pays for the player's imports.
    start = perf_counter()
    answered = 0
    while perf_counter() - start < _SAMPLE_SECONDS and next(answers, None):
        answered += 1
    return (perf_counter() - start) / max(answered, 1)
