"""Opening the pickled envs of releases 0.1 to 0.5, which held all of an env's attributes.

`connectx_agent/moved.py` leads the modules that those pickles name here. Their classes become bare holders
of data, from which `migrated` builds what `BaseEnv.__getstate__` gives today.
"""

import pickle
from typing import Any, Self

import numpy as np

import connectx_players
from connectx_agent.rules import Geometry
from connectx_envs import games
from connectx_envs.games import UNLISTED, OpponentError, Pool, new_opponent  # noqa: F401
from connectx_players.making import player_on
from connectx_players.old_pickles import player_of
from connectx_players.toolkit import ToolkitPlayer
from connectx_players.views import View, grid_of

Old = dict[str, Any]  # An old object's attributes.
# Those of an env that are converted here, or made anew. Any other is Gymnasium's or the user's, and is kept.
_OUR_ATTRIBUTES = """
    encoding max_episode_steps _all _batch _busy _dice _drawn _drops _empty _empty_view _empty_views _episode
    _everyone _facing _finished _format _game _games _is_complete _mark _marks _mask _next_opponent _opponent
    _opponents _ready _rng _roster _running _setup _shape _strides _template _values _views"""
_FINISHED = 1  # A game's phase.


class _Fields(tuple[Any, ...]):
    """Stands for a NamedTuple."""

    def __new__(cls, *fields: object) -> Self:
        return super().__new__(cls, fields)


class _Holder:
    """Stands for any other object, and keeps its attributes in `old`. Some were pickled into bytes first."""

    old: Old

    def __setstate__(self, state: bytes | Old) -> None:
        self.old = pickle.loads(state) if isinstance(state, bytes) else state


Batch = Boards = Setup = _Fields
BatchOfGames = Episode = Opponent = OpponentList = OpponentTable = Rivals = Roster = _Holder


def _player(held: _Holder | ToolkitPlayer | None, geometry: Geometry) -> ToolkitPlayer | None:
    """Convert an opponent. Up to release 0.2, an `Opponent` held what the user gave, and what that meant."""
    if isinstance(held, _Holder):
        return player_of(held.old["player"], held.old["spec"]).fitted(geometry, recycle=False)
    return held and player_on(geometry, held)  # This wraps a user's own subclass of Player.


def _lone_opponent(held: _Holder | ToolkitPlayer | None, geometry: Geometry) -> games.Opponent:
    given = held.old["player"] if isinstance(held, _Holder) else None
    return new_opponent(_player(held, geometry), given, UNLISTED)


def _pool(listed: _Holder, geometry: Geometry) -> Pool:
    """Convert a list of opponents, which releases 0.2 to 0.5 had even for a lone one."""
    players = [_player(held, geometry) for held in listed.old["opponents"]]
    if not listed.old["is_list"]:
        return [new_opponent(players[0], listed.old["given"], UNLISTED)]
    pairs = enumerate(listed.old["given"])
    return [new_opponent(players[index], given, index, weight) for index, (given, weight) in pairs]


def _episode(episode: object) -> object:
    """Convert what an opponent remembered of a game. Release 0.2 kept only a file's pickled globals."""
    if not isinstance(episode, _Holder):
        return episode
    memory = episode.old["_copied"], episode.old["_python"]
    return connectx_players.Episode(kaggles_rules=False, memory=memory)


def _single_env(env: Old, view: View) -> Old:
    """Return the fields that are particular to a single env."""
    opponent = _lone_opponent(env["_opponent"], view.geometry)
    opponent["index"] = env.get("_drawn", {}).get("opponent_index", UNLISTED)
    if "_next_opponent" in env:  # Release 0.1.
        pool = [_lone_opponent(env["_next_opponent"], view.geometry)]
    else:
        pool = _pool(env.get("_roster") or env["_opponents"], view.geometry)
    return {
        "options": {},
        "games": {
            "boards": grid_of(env["_game"])[None],
            "actions": [env["_game"].actions],
            "marks": [env["_mark"]],
            "rngs": env.get("_dice") or env.get("_rng") or [0],
            "opponents": [opponent],
        },
        "pools": [pool],
        "episodes": {0: _episode(env.get("_episode"))},
        "action_values": np.array([env.get("_values", 0)]),
        "is_ready": env["_running"],
    }


def _vector_env(env: Old, view: View) -> Old:
    """Return the fields that are particular to a vector env."""
    count = env["num_envs"]
    options = {"num_envs": count, "autoreset_mode": env["autoreset_mode"].value}
    episodes = {}
    if "_facing" in env:  # Release 0.1 had one opponent for the next games, and no limit on their steps.
        _, observations, _, _, last_actions, rngs, *_ = env["_batch"]
        marks, finished, steps = env["_marks"], env["_finished"], (0,) * count
        pools = [[_lone_opponent(env["_next_opponent"], view.geometry)]] * count
        opponents = np.full(count, pools[0][0])
        for held, is_facing in env["_facing"].items():
            opponents[is_facing] = _lone_opponent(held, view.geometry)
    else:
        batch = env["_games"].old
        (_, observations, _, states), _, rngs, *_, max_steps, _ = batch["batch"]
        steps, pool_starts, positions, _, marks, phases, last_actions, is_new = zip(
            *states.tolist(), strict=True
        )
        finished = np.equal(phases, _FINISHED)
        options |= {"max_episode_steps": max_steps, "threads": batch["_threads"]}
        # The lists lay end to end, and each game had the positions of its opponent and of its next list.
        lists = batch["rivals"].old["rosters"] if "rivals" in batch else batch["table"].old["lists"]
        distinct_pools = [_pool(listed, view.geometry) for listed in lists]
        end_to_end = [(opponent, pool) for pool in distinct_pools for opponent in pool]
        opponents = np.array([end_to_end[position][0] for position in positions])
        pools = [end_to_end[start][1] for start in pool_starts]
        for game, episode in batch.get("episodes", batch.get("_episodes")).items():
            if not is_new[game]:
                episodes[game] = _episode(episode)

    as_first_player = observations.reshape(count, 2, *view.base.shape)[:, 0]
    return {
        "options": options,
        "games": {
            "boards": view.base.grids(as_first_player),
            "actions": [[int(action)] if action >= 0 else [] for action in last_actions],
            "marks": marks,
            "rngs": rngs,
            "opponents": list(opponents),
            "steps": steps,
            "finished": finished,
        },
        "pools": pools,
        "episodes": episodes,
        "action_values": env.get("_values"),
        "is_ready": env["_ready"],
    }


def migrated(env: Old) -> Old:
    """Turn the attributes of an old env into the plain data of today's pickles."""
    geometry, view, seat, illegal, illegal_reward, *added_later = env["_setup"]
    saved = _vector_env(env, view) if "num_envs" in env else _single_env(env, view)
    options = saved["options"]
    options |= geometry._asdict()
    options |= {"seat": seat, "observation": view.layout, "illegal": illegal}
    options["illegal_penalty"] = -illegal_reward
    options |= zip(("openings", "action_values", "regret_penalty"), added_later, strict=False)
    ours = _OUR_ATTRIBUTES.split()
    return saved | {
        "agent_seeds": saved["games"]["rngs"],
        "snapshots_added": 0,
        "attributes": {name: value for name, value in env.items() if name not in ours},
    }
