"""Seeded games on which to watch a player, or to compare two."""

import itertools
import random
from collections.abc import Iterator

from connectx_agent.rules import Game, Geometry


def sample_games(geometry: Geometry) -> Iterator[list[Game]]:
    """Yield one seat's turns in game after game. They go on for long, so that columns fill up."""
    choices = random.Random(0)
    for seat in itertools.cycle((0, 1)):
        line = [Game(geometry)]
        while quiet := [child for child in map(line[-1].after, line[-1].legal_actions()) if not child.over]:
            line.append(choices.choice(quiet))
        yield line[seat::2] or line
