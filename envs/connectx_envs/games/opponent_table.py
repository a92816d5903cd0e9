"""All opponents of a batch of games, in the arrays that its kernels read, and the threads that move them."""

import bisect
import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from connectx_agent.jit import Array, side_by_side
from connectx_agent.play import Mover
from connectx_agent.solver import beyond_reach_error
from connectx_envs.games.kernels import Batch, Results, Turn, play_replies
from connectx_envs.games.openings import UNLISTED
from connectx_envs.games.opponent_list import OpponentList


class OpponentTable:
    """The lists in use, end to end. A game's `opponent` and `listed` are places in that row."""

    def __init__(self, lists: Sequence[OpponentList]) -> None:
        self.lists = list(lists)
        *self.starts, _ = itertools.accumulate((len(listed.opponents) for listed in lists), initial=0)
        self.opponents = [opponent for listed in lists for opponent in listed.opponents]
        self.thresholds = np.array([each for listed in lists for each in listed.thresholds], np.int64)
        self.opposed = np.array([opponent is not None for opponent in self.opponents])
        self.names = np.array([name for listed in lists for name in listed.names], object)
        self.choices = np.array([index for listed in lists for index in range(len(listed.names))], np.int64)
        self.listed = self.thresholds != UNLISTED
        self.any_listed, self.any_opposed = bool(self.listed.any()), bool(self.opposed.any())

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(OpponentTable(state["lists"])))

    def list_at(self, place: int) -> OpponentList:
        return self.lists[bisect.bisect(self.starts, place) - 1]

    def replaced(self, states: Array, lists: Sequence[OpponentList]) -> "OpponentTable":
        """Give each game a listed for its next start, drop the unused ones, and renumber the states."""
        playing = [self.list_at(place) for place in np.unique(states["opponent"])]
        table = OpponentTable(list(dict.fromkeys([*playing, *lists])))
        start_of = dict(zip(table.lists, table.starts, strict=True))
        moved = [start_of.get(self.list_at(place), 0) + choice for place, choice in enumerate(self.choices)]
        states["opponent"] = np.array(moved)[states["opponent"]]
        states["next_list"] = [start_of[each] for each in lists]
        return table


def reply_in_threads(batch: Batch, like: Any, movers: Sequence[Mover], turn: Turn, results: Results) -> None:
    if len(movers) == 1:
        have_moved = play_replies(batch, like, movers[0], turn, results)
    else:
        turns = (turn._replace(thread=thread, opening=turn.opening.copy()) for thread in range(len(movers)))
        shares = [
            partial(play_replies, batch, like, *own, results) for own in zip(movers, turns, strict=True)
        ]
        have_moved = all(side_by_side(shares))
    if not have_moved:
        raise beyond_reach_error()
