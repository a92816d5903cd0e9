"""Opening the pickled envs of releases 0.1 and 0.2. The classes stand for those that their pickles name."""

import types
from typing import Any, Self

import cloudpickle
import numpy as np
from gymnasium.vector import AutoresetMode

from connectx_agent.jit import record_array
from connectx_agent.rules import Game, Geometry
from connectx_envs import games
from connectx_envs.games import (  # noqa: F401
    FINISHED,
    NO_LIMIT,
    UNLISTED,
    GameState,
    OpponentError,
    OpponentList,
    OpponentTable,
    Setup,
    boards_of,
)
from connectx_players import Episode as NewEpisode
from connectx_players.old_pickles import player_of


class _Fields(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)


class _Attributes:
    def __setstate__(self, state: Any) -> None:
        vars(self).update(cloudpickle.loads(state) if isinstance(state, bytes) else state)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)


Batch = Boards = _Fields
BatchOfGames = Rivals = Roster = Opponent = Episode = _Attributes


def _list_of_one(opponent: Any) -> Any:
    return types.SimpleNamespace(
        given=opponent and opponent.player, opponents=[opponent], thresholds=[UNLISTED]
    )


def _episode(old: Any) -> NewEpisode:
    return NewEpisode(kaggles_rules=False, memory=old and (old._copied, old._python))


def _converted(old: Any, geometry: Geometry) -> OpponentList:
    players = [
        each and player_of(each.player, each.spec).fitted(geometry, recycle=False) for each in old.opponents
    ]
    return OpponentList(old.given, players, old.thresholds)


def _games_of_first_release(env: dict[str, Any]) -> tuple[Any, ...]:
    (_, views, _, _, last_actions, rng, *_), facing = env.pop("_batch"), env.pop("_facing")
    states = record_array(GameState, env["num_envs"])
    states["seat"], states["last_action"] = env.pop("_marks"), last_actions
    states["phase"] = env.pop("_finished") * FINISHED
    for place, indices in enumerate(facing.values(), 1):
        states["opponent"][indices] = place
    return views, states, rng, [env["_roster"], *map(_list_of_one, facing)], {}, 1


def _games_of_second_release(old: Any) -> tuple[Any, ...]:
    (_, views, _, states), _, rng, *_ = old.batch
    states = states.view(record_array(GameState, 0).dtype)
    return views, states, rng, old.rivals.rosters, old._episodes, old._threads


def _upgrade_vector(env: dict[str, Any]) -> None:
    setup, count = env["_setup"], env["num_envs"]
    views, states, rng, lists, episodes, threads = (
        _games_of_second_release(env["_games"]) if "_games" in env else _games_of_first_release(env)
    )
    defaults = {"max_episode_steps": None, "_everyone": np.ones(count, bool), **setup.geometry._asdict()}
    env |= defaults | {"_values": np.zeros((count, setup.geometry.columns), np.int8)} | env

    stones = setup.encoding.stones
    grids = stones.grids(views.reshape(count, 2, *stones.space().shape)[:, 0])
    boards = boards_of(
        [Game.from_cells(grid.ravel().tolist(), setup.geometry) for grid in grids], setup.encoding
    )
    states["mark"] = boards.states["mark"]
    at_once = env["autoreset_mode"] == AutoresetMode.SAME_STEP
    new = games.BatchOfGames(
        setup, count, env["_opponents"], at_once, env["max_episode_steps"] or NO_LIMIT, threads
    )
    new.batch = new.batch._replace(boards=boards._replace(states=states), rng=rng.astype(np.int64))
    new.table = OpponentTable([_converted(each, setup.geometry) for each in lists])
    new.use_lists(new.lists())
    new.episodes = {game: _episode(episode) for game, episode in episodes.items()}
    env["_games"] = new


def upgrade(env: dict[str, Any]) -> None:
    """Turn the attributes of an old env into today's."""
    geometry = env["_setup"].geometry
    if "_roster" not in env:
        env["_roster"] = _list_of_one(env.pop("_next_opponent"))
    env["_opponents"] = _converted(env["_roster"], geometry)
    if "num_envs" in env:
        _upgrade_vector(env)
    else:
        env["_opponent"] = _converted(_list_of_one(env["_opponent"]), geometry).opponents[0]
        env["_drops"], env["_empty_views"] = (
            env["encoding"].drops(),
            dict.fromkeys((1, 2), env.pop("_empty_view")),
        )
        env["_rng"], env["_episode"] = env.pop("_dice"), _episode(env.get("_episode"))
    del env["_roster"]
