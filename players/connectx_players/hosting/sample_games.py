"""Seeded games on which to watch a player, or to compare two."""

import itertools
import random
from collections.abc import Iterator

from connectx_agent.rules import Game, Geometry


def _unfinished_children(game: Game) -> list[Game]:
    children = map(game.after, game.legal_actions())
    return [child for child in children if not child.over]


def sample_games(geometry: Geometry) -> Iterator[list[Game]]:
    """Yield one seat's turns in game after game. They go on for long, so that columns fill up."""
    choices = random.Random(0)
    for seat in itertools.cycle((0, 1)):
        line = [Game(geometry)]
        while children := _unfinished_children(line[-1]):
            line.append(choices.choice(children))
        yield line[seat::2] or line
