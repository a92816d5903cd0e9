"""The opponents of a batch of games, and how each gets to move in all of its games at once."""

import bisect
import itertools
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.play import Mover
from connectx_agent.solver import beyond_reach_error
from connectx_envs.kernels import Batch, Results, Turn, play_replies
from connectx_envs.openings import UNLISTED
from connectx_envs.roster import Roster

MAX_ENV_THREADS = 256


@cache
def _threads_of(process: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, so each process gets its own."""
    return ThreadPoolExecutor(MAX_ENV_THREADS)


class Rivals:
    """The rosters in use, end to end. A game's `rival` and `roster` are places in that row."""

    def __init__(self, rosters: Sequence[Roster]) -> None:
        self.rosters = list(rosters)
        *self.starts, _ = itertools.accumulate((len(roster.opponents) for roster in rosters), initial=0)
        self.opponents = [opponent for roster in rosters for opponent in roster.opponents]
        self.thresholds = np.array([each for roster in rosters for each in roster.thresholds], np.int64)
        self.opposed = np.array([opponent is not None for opponent in self.opponents])
        self.names = np.array([name for roster in rosters for name in roster.names], object)
        self.choices = np.array([index for roster in rosters for index in range(len(roster.names))], np.int64)
        self.listed = self.thresholds != UNLISTED
        self.any_listed, self.any_opposed = bool(self.listed.any()), bool(self.opposed.any())

    def roster_at(self, place: int) -> Roster:
        return self.rosters[bisect.bisect(self.starts, place) - 1]

    def replaced(self, states: Array, rosters: Sequence[Roster]) -> "Rivals":
        """Give each game a roster for its next start, drop the unused ones, and renumber the states."""
        playing = [self.roster_at(place) for place in np.unique(states["rival"])]
        rivals = Rivals(list(dict.fromkeys([*playing, *rosters])))
        start_of = dict(zip(rivals.rosters, rivals.starts, strict=True))
        moved = [start_of.get(self.roster_at(place), 0) + choice for place, choice in enumerate(self.choices)]
        states["rival"] = np.array(moved)[states["rival"]]
        states["roster"] = [start_of[each] for each in rosters]
        return rivals


def reply_in_threads(batch: Batch, like: Any, movers: Sequence[Mover], turn: Turn, results: Results) -> None:
    """The kernel lets go of the interpreter, so the threads really run side by side."""
    others = [
        _threads_of(os.getpid()).submit(
            play_replies,
            batch,
            like,
            mover,
            turn._replace(thread=thread, opening=turn.opening.copy()),
            results,
        )
        for thread, mover in enumerate(movers[1:], 1)
    ]
    if not all([play_replies(batch, like, movers[0], turn, results), *(other.result() for other in others)]):
        raise beyond_reach_error()
