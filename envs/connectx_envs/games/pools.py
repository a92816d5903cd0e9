"""A *pool* is the list of opponents from which each new game draws one.

It starts as the env's option `opponent`, and is drawn from by the user's weights. Once it has snapshots, it
also follows the learner's results, and prefers the opponents that still win: see `thresholds_of`.

Pools are plain lists of plain dicts, since they go into pickles as they are. A pool may serve many games,
which then share that one list.
"""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import TypeAlias, TypedDict, TypeVar

from connectx_agent.inputs import ConnectXError, non_negative_number, whole_number
from connectx_agent.play import CHANCE_SIDES
from connectx_envs.games.openings import UNLISTED
from connectx_players.making import PlayerLike, opponent_in
from connectx_players.toolkit import ToolkitPlayer
from connectx_players.views import View

_MAX_OPPONENTS = 1_000
_EVEN_SCORE = 0.5
_SCORE_STEP = 0.02  # So a score is that of about the last 50 games.
_HIGHEST_SCORE = 0.9  # More counts as this, so that a beaten opponent is still met, and can come back.
_Item = TypeVar("_Item")

# The option `opponent`: one player, None for self-play, or several, perhaps with weights.
Opponents: TypeAlias = "PlayerLike | Sequence[Opponents | float] | Mapping[PlayerLike | None, float] | None"


class Opponent(TypedDict):
    """One entry of a pool."""

    player: ToolkitPlayer | None  # None if the user plays both sides.
    given: "PlayerLike | None"  # What `env.opponent` shows: the user's name or path for it, or else a player.
    index: int  # For `info["opponent_index"]`. It is UNLISTED for an opponent that was given alone.
    weight: float
    score: float  # The learner's recent score against it, from 0 to 1.
    is_snapshot: bool


Pool: TypeAlias = list[Opponent]


def new_opponent(
    player: ToolkitPlayer | None, given: object, index: int, weight: float = 1, is_snapshot: bool = False
) -> Opponent:
    """Make an entry. It keeps what was `given` only if that is a name, since a trainer would not pickle."""
    return Opponent(
        player=player,
        given=given if isinstance(given, str | os.PathLike) else player,
        index=index,
        weight=weight,
        score=_EVEN_SCORE,
        is_snapshot=is_snapshot,
    )


def _player_for(given: "PlayerLike | None", view: View) -> ToolkitPlayer | None:
    """Make an opponent's player. It keeps no tree, so that copies of an env and its games all play alike."""
    if given is None:
        return None
    return opponent_in(view, given).fitted(view.geometry, recycle=False)


def make_pool(opponents: Opponents, view: View) -> Pool:
    """Read the option `opponent`. Several come as a dict of weights, or as a list of players and of pairs."""
    if isinstance(opponents, Mapping):
        opponents = list(opponents.items())
    if not isinstance(opponents, list | tuple):
        return [new_opponent(_player_for(opponents, view), opponents, UNLISTED)]
    whole_number("the number of opponents", len(opponents), 1, _MAX_OPPONENTS)
    pool = []
    for index, entry in enumerate(opponents):
        is_pair = isinstance(entry, list | tuple) and len(entry) == 2
        given, weight = entry if is_pair else (entry, 1)
        non_negative_number("an opponent's weight", weight)
        pool.append(new_opponent(_player_for(given, view), given, index, weight))
    if not any(opponent["weight"] for opponent in pool):
        raise ConnectXError("the opponents' weights must not all be 0")
    return pool


def players_of(pool: Pool) -> Opponents:
    """Return a pool as the option `opponent`: a lone opponent as it is, and several as pairs with weights."""
    if pool[0]["index"] == UNLISTED:
        return pool[0]["given"]
    return [(opponent["given"], opponent["weight"]) for opponent in pool]


def name_of(opponent: Opponent) -> str:
    player = opponent["player"]
    return player.name if player else "self-play"


def has_snapshots(pool: Pool) -> bool:
    return pool[-1]["is_snapshot"]


def add_to_pool(pool: Pool, snapshot: ToolkitPlayer, most_snapshots: int) -> None:
    """Add a snapshot with the pool's mean weight. To make room, drop those that the learner beats most."""
    weight = fmean(opponent["weight"] for opponent in pool)
    if players_of(pool) is None:  # The user has played both sides for want of an opponent.
        pool.clear()
    elif pool[0]["index"] == UNLISTED:
        pool[0]["index"] = 0
    index = pool[-1]["index"] + 1 if pool else 0

    snapshots = [opponent for opponent in pool if opponent["is_snapshot"]]
    hardest_first = sorted(snapshots, key=lambda each: (each["score"], -each["index"]))  # Or else the newest.
    for beaten in hardest_first[most_snapshots - 1 :]:
        pool.remove(beaten)
    pool.append(new_opponent(snapshot, snapshot, index, weight, is_snapshot=True))


def record_result(opponent: Opponent, reward: float) -> None:
    """Move the learner's score against an opponent towards a game's last reward: 1, 0 or -1."""
    if opponent["player"]:
        opponent["score"] += _SCORE_STEP * ((reward + 1) / 2 - opponent["score"])


def forget_results(pool: Pool) -> None:
    for opponent in pool:
        opponent["score"] = _EVEN_SCORE


def thresholds_of(pool: Pool) -> list[int]:
    """Return the running totals of the opponents' chances, out of CHANCE_SIDES, for `draw_opponent`.

    An opponent's chance is in proportion to `weight * (1 - score) ** 2`. That is prioritised fictitious
    self-play, from Vinyals et al., "Grandmaster level in StarCraft II using multi-agent reinforcement
    learning", Nature 575 (2019). In a pool without snapshots all scores stay even.
    """
    if pool[0]["index"] == UNLISTED:
        return [UNLISTED]
    priorities = [each["weight"] * (1 - min(each["score"], _HIGHEST_SCORE)) ** 2 for each in pool]
    totals = list(itertools.accumulate(priorities))
    return [round(CHANCE_SIDES * total / totals[-1]) for total in totals]


def distinct(items: Iterable[_Item]) -> list[_Item]:
    """List each object once, in the order of first appearance. Equal ones are still told apart."""
    return list({id(item): item for item in items}.values())
