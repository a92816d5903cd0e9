"""What the single and the vector env share: their options, choosing opponents, snapshots, and pickling.

Each game has a *pool*, from which it draws an opponent as it starts; see games/pools.py. A pickle holds plain
data, from which the constructor makes the env again; docs/formats.md lists its fields.
"""

import copy
import pickle
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from gymnasium.envs.registration import EnvSpec

from connectx_agent.inputs import ConnectXError, require_choice, warn, whole_number
from connectx_agent.jit import Array
from connectx_envs.games import (
    OPTION_NAMES,
    Opponents,
    Pool,
    Replies,
    SavedGames,
    add_to_pool,
    distinct,
    forget_results,
    make_pool,
    players_of,
    read_options,
    snapshot_of,
)
from connectx_players.making import PlayerLike
from connectx_players.pickling import pickled

PICKLE_VERSION = 4
_MAX_SNAPSHOTS = 1_000
Info: TypeAlias = dict[str, Any]  # Also the type of the options of `reset`, and of a pickle's data.


class BaseEnv:
    """The part of an env that does not depend on how it plays its games."""

    metadata: dict[str, Any]
    # The attributes that unpickling makes anew. All others, such as the spaces, go into a pickle as they are.
    _REBUILT: ClassVar[str] = "encoding _options _pools _replies _values _ready _busy _snapshots_added"
    _pools: list[Pool]  # By game.
    _replies: Replies
    spec: EnvSpec | None

    def _configure(self, render_mode: str | None, options: Info) -> None:
        """Check the options, and set up what all envs have."""
        self._options = read_options(options)
        require_choice("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        self.render_mode = render_mode
        self.rows, self.columns, self.inarow = self._options.geometry
        self.encoding = self._options.view  # The name under which `connectx_players` looks for an env's view.
        self._values: Array = np.zeros(0)  # If they are wanted, the actions' values as (games, columns).
        self._ready = False  # For a step. It stays false if an opponent fails halfway through one.
        self._busy = False  # In a step or a reset.
        self._snapshots_added = 0

    def _use_pools(self, pools: list[Pool]) -> None:
        """Give each game a pool for its next start. This is also called when a pool has changed."""
        raise NotImplementedError

    def _saved_games(self) -> tuple[Info, SavedGames]:
        """Return the constructor's keywords beyond the shared options, and the games."""
        raise NotImplementedError

    def _restore(self, options: Info, games: SavedGames) -> None:
        """Call the constructor, and take up the games."""
        raise NotImplementedError

    @property
    def opponent(self) -> Opponents:
        """The opponent of the next games, or several as pairs with their weights. Names stay names."""
        return players_of(self._pools[0])

    @opponent.setter
    def opponent(self, player: Opponents) -> None:
        self.set_opponent(player)

    def set_opponent(self, player: Opponents) -> None:
        """Choose the opponent, or a list of them, for the games that start from now on. None is self-play.

        They replace all earlier opponents, snapshots too.
        """
        self._use_pools([make_pool(player, self.encoding)] * len(self._pools))

    def add_snapshot(self, model: PlayerLike, pool_size: int = 8) -> str:
        """Add a frozen copy of a model to the opponents, and return its name in `info["opponent"]`.

        From now on, the opponents that still beat you are drawn more often than those that you beat.

        Args:
            model: A model of Stable-Baselines3's, which sees the board as in its own training, a PyTorch
                network, which sees this env's view, or anything else that `make_player` takes.
            pool_size: The most snapshots that are kept. The one that you beat most makes room.
        """
        whole_number("pool_size", pool_size, 1, _MAX_SNAPSHOTS)
        snapshot = snapshot_of(model, self.encoding, f"snapshot {self._snapshots_added + 1}")
        self._snapshots_added += 1
        for pool in distinct(self._pools):
            add_to_pool(pool, snapshot, pool_size)
        self._use_pools(self._pools)
        return snapshot.name

    def _forget_results(self) -> None:
        """Make all scores even again. A new seed does this, since it must decide the opponents alone."""
        for pool in distinct(self._pools):
            forget_results(pool)

    def _has_render_mode(self) -> bool:
        """Say whether there is a `render_mode`, and warn if not."""
        if self.render_mode is None:
            modes = " or ".join(map(repr, self.metadata["render_modes"]))
            warn(f"render() draws nothing, since the env was made without a render_mode; give it {modes}")
        return self.render_mode is not None

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        """Copy the attributes as they are, which is far quicker than making the env anew."""
        memo[id(self.spec)] = self.spec  # It may hold the user's model, which may refuse to be copied.
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __getstate__(self) -> Info:
        """Return the env as plain data that names none of our private classes."""
        own_options, games = self._saved_games()
        options = {name: getattr(self._options, name) for name in OPTION_NAMES}
        options["observation"], _ = self.encoding.saved()
        rebuilt = self._REBUILT.split()
        attributes = {name: value for name, value in vars(self).items() if name not in rebuilt}
        attributes["spec"] = pickled(self.spec)  # Its arguments of `make` may include a lambda.
        return {
            "version": PICKLE_VERSION,
            "options": options | own_options,
            "games": games,
            "pools": self._pools,
            "agent_seeds": self._replies.seeds.tolist(),
            "episodes": self._replies.episodes,
            "action_values": self._values,
            "is_ready": self._ready,
            "snapshots_added": self._snapshots_added,
            "attributes": attributes,
        }

    def __setstate__(self, saved: Info) -> None:
        """Become the env that `__getstate__` saved, in this release or an earlier one."""
        if "_setup" in saved:
            from connectx_envs.old_pickles import migrated

            saved = migrated(saved)
        elif saved["version"] != PICKLE_VERSION:
            raise ConnectXError(
                f"the env was pickled in version {saved['version']}; this release reads {PICKLE_VERSION}"
            )
        options = dict(saved["options"], opponent=None)
        if isinstance(options["observation"], bytes):
            options["observation"] = pickle.loads(options["observation"])
        self._restore(options, saved["games"])
        self._use_pools(saved["pools"])
        self._replies.seeds[:] = saved["agent_seeds"]
        self._replies.episodes.update(saved["episodes"])
        self._values = saved["action_values"]
        self._ready = saved["is_ready"]
        self._snapshots_added = saved["snapshots_added"]
        vars(self).update(saved["attributes"], spec=pickle.loads(saved["attributes"]["spec"]))
