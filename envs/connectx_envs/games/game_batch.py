"""The games behind the vector env. This holds their arrays, and calls the kernels of stepping.py on them.

After the user's actions, each opponent moves in all the games that wait for it. A built-in one does that
inside a kernel. Any other is asked in Python, and the kernel then plays the actions that it gave.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NotRequired, TypedDict, cast

import numpy as np

from connectx_agent.jit import Array, record_array, side_by_side
from connectx_agent.play import Given
from connectx_agent.rules import Game
from connectx_agent.solver import beyond_reach_error
from connectx_envs.games.options import EnvOptions
from connectx_envs.games.pools import (
    Opponent,
    Pool,
    distinct,
    has_snapshots,
    make_pool,
    name_of,
    record_result,
    thresholds_of,
)
from connectx_envs.games.replies import Replies
from connectx_envs.games.stepping import (
    AWAITS_REPLY,
    FINISHED,
    PLAYING,
    SEATS,
    SIDE_TO_MOVE,
    Batch,
    Boards,
    GameState,
    Observed,
    ReplyShare,
    Results,
    begin_games,
    play_actions,
    play_replies,
)
from connectx_players.toolkit import Compiled, ToolkitPlayer
from connectx_players.views import View, grid_of

NO_LIMIT = 1 << 62
# Made once, which spares each allocation a look-up.
_BOOL, _INT8, _INT32, _INT64 = map(np.dtype, ("?", "i1", "i4", "i8"))


class SavedGames(TypedDict):
    """An env's games as a pickle holds them, with an item for each game in every field."""

    boards: Array  # Kaggle's, as (games, rows, columns).
    actions: list[list[int]]  # The vector env knows only the last of each game.
    marks: Sequence[int]  # Whose view the observations give.
    rngs: Sequence[int]
    opponents: list[Opponent]
    steps: NotRequired[Sequence[int]]  # Only the vector env has these two.
    finished: NotRequired[Sequence[bool]]


def saved_board(game: Game) -> Array:
    """Return a position as the words from which a kernel loads its board."""
    board = game.board()
    storage = np.zeros(board.storage_size(), np.int64)
    board.save_board(storage)
    return storage


def _boards_of(games: Sequence[Game], grids: Array, view: View) -> Boards:
    """Write positions as the kernels hold them. `grids` has the same ones, as (games, rows, columns)."""
    states = record_array(GameState, len(games))
    states["mark"] = [game.mark for game in games]
    states["last_action"] = [game.actions[-1] if game.actions else -1 for game in games]
    return Boards(
        stones=np.concatenate([saved_board(game) for game in games]),
        observations=view.base.encode_for_both(grids).ravel(),
        masks=(grids[:, 0] == 0).astype(np.int8).ravel(),
        states=states,
    )


class GameBatch:
    """Many games, each of which is finished or waits for the user after `begin` and after `play`.

    Attributes:
        arrays: What the kernels work on.
        pools: For each game, the pool from which it draws its next opponent.
        opponents: All pools end to end, and then those who have left their pools but are still playing. The
            kernels know an opponent by its position here.
        names: The name of each of those, as an array.
        indices: Their values for `info["opponent_index"]`, as an array.
    """

    def __init__(
        self, options: EnvOptions, count: int, restarts_at_once: bool = False, threads: int = 1
    ) -> None:
        self._geometry = options.geometry
        self._view = options.view
        self._count = count
        self._threads = threads
        self._template = Game(self._geometry).board()
        self._shape = (count, *self._view.base.shape)  # Of all games' observations.
        fewest_plies, most_plies = options.opening_plies
        self._opening = np.zeros(most_plies + 1, np.int64)  # The kernels' working memory.
        self._given = np.zeros(count, np.int64)  # By game, what Python has prepared for a mover.
        self._observation_bytes = math.prod(self._shape)
        self._mask_bytes = count * options.columns
        self.replies = Replies(count)

        start = self._one_board(Game(self._geometry))
        row_step, column_step, writes = self._view.stone_writes()
        self.arrays = Batch(
            boards=Boards(*(np.tile(array, count) for array in start)),
            start=start,
            rng=np.zeros(count, np.int64),
            thresholds=np.empty(0),  # These two come with the opponents.
            has_player=np.empty(0),
            row_step=row_step,
            column_step=column_step,
            writes=np.ravel([writes[1], writes[2]]),
            seat=SEATS.index(options.seat),
            fewest_opening_plies=fewest_plies,
            most_opening_plies=most_plies,
            illegal_reward=options.illegal_reward,
            illegal_ends=options.illegal == "lose",
            max_steps=NO_LIMIT,
            restarts_at_once=restarts_at_once,
        )
        self_play = make_pool(None, self._view)
        self._set_opponents(self_play * count, [self_play] * count)

    @property
    def _states(self) -> Array:
        return self.arrays.boards.states

    def _one_board(self, game: Game) -> Boards:
        return _boards_of([game], grid_of(game)[None], self._view)

    def use_pools(self, pools: list[Pool]) -> None:
        """Give each game a pool for its next start. Until then it keeps its opponent."""
        self._set_opponents(self._current_opponents(), pools)

    def _current_opponents(self) -> list[Opponent]:
        return [self.opponents[position] for position in self._states["opponent"].tolist()]

    def _set_opponents(self, current: list[Opponent], pools: list[Pool]) -> None:
        """Lay out the opponents anew for the kernels, given each game's current opponent and its pool."""
        self.pools = pools
        self._distinct_pools = distinct(pools)
        self.opponents = distinct(itertools.chain(*self._distinct_pools, current))
        position_of = {id(opponent): position for position, opponent in enumerate(self.opponents)}
        self._states["opponent"] = [position_of[id(opponent)] for opponent in current]
        self._states["pool_start"] = [position_of[id(pool[0])] for pool in pools]

        self.names = np.array([name_of(opponent) for opponent in self.opponents], object)
        self.indices = np.array([opponent["index"] for opponent in self.opponents], np.int64)
        self.has_lists = self.indices.max() >= 0
        self._follows_results = any(map(has_snapshots, self._distinct_pools))
        players = [opponent["player"] for opponent in self.opponents]
        arrays = self.arrays = self.arrays._replace(has_player=np.array(list(map(bool, players))))
        self._update_thresholds()

        self._repliers = [(position, player) for position, player in enumerate(players) if player]
        if arrays.restarts_at_once and (arrays.seat or arrays.most_opening_plies):
            self._repliers *= 2  # A game that a reply ends may restart with its next opponent to move.

    def _update_thresholds(self) -> None:
        thresholds = np.concatenate([thresholds_of(pool) for pool in self._distinct_pools], dtype=np.int64)
        self.arrays = self.arrays._replace(thresholds=thresholds)

    def begin(self, chosen: Array, position: Game | None) -> Results:
        """Restart the chosen games, from a position if one is given. `chosen` is bool of (games,)."""
        self._update_thresholds()
        arrays = self.arrays
        if position:
            arrays = arrays._replace(start=self._one_board(position), seat=SIDE_TO_MOVE, most_opening_plies=0)
        results = self.new_results()
        begin_games(arrays, self._template, chosen, results, self._opening)
        self._finish_step(results)
        return results

    def play(self, actions: Array) -> Results:
        """Play the user's action in each game, and the replies. `actions` is int64 of (games,)."""
        results = self.new_results()
        play_actions(self.arrays, self._template, actions, results, self._opening)
        self._finish_step(results)
        if self._follows_results:
            for game in np.flatnonzero(results.terminated).tolist():
                if has_snapshots(self.pools[game]):
                    record_result(self.opponents[results.final.opponents[game]], results.rewards.item(game))
            self._update_thresholds()
        return results

    def finished(self) -> Array:
        """Return which games are over and have not restarted, as bool of (games,)."""
        finished: Array = self._states["phase"] == FINISHED
        return finished

    def base_observations(self) -> Array:
        """Return each game in the base view for mark 1 and for mark 2, as (games, 2, *shape)."""
        return self.arrays.boards.observations.reshape(self._count, 2, *self._view.base.shape)

    def observations(self, observed: Observed) -> Array:
        """Return the observations that the kernels wrote, in the env's view, with a row for each game."""
        return self._view.from_base(observed.observations.reshape(self._shape))

    def _grids(self, games: Array | slice) -> Array:
        return self._view.base.grids(self.base_observations()[games, 0])

    def _last_actions(self, games: Array | slice) -> list[list[int]]:
        return [[action] if action >= 0 else [] for action in self._states["last_action"][games].tolist()]

    def positions(self, games: Array | slice) -> list[Game]:
        """Return some of the games for Python code. Of its actions, each knows only the last."""
        return positions_of(self._grids(games), self._last_actions(games), self._view)

    def saved(self) -> SavedGames:
        """Return the games as plain data."""
        self._end_stale_episodes()
        return SavedGames(
            boards=self._grids(slice(None)),
            actions=self._last_actions(slice(None)),
            marks=self._states["viewer"].tolist(),
            steps=self._states["steps"].tolist(),
            finished=self.finished().tolist(),
            rngs=self.arrays.rng.tolist(),
            opponents=self._current_opponents(),
        )

    def restore(self, saved: SavedGames) -> None:
        """Take up the games that `saved` gave."""
        games = positions_of(saved["boards"], saved["actions"], self._view)
        self.arrays = self.arrays._replace(boards=_boards_of(games, saved["boards"], self._view))
        self._states["viewer"] = saved["marks"]
        self._states["steps"] = saved["steps"]
        self._states["phase"] = np.where(saved["finished"], FINISHED, PLAYING)
        self.arrays.rng[:] = saved["rngs"]
        self._set_opponents(saved["opponents"], self.pools)

    def new_results(self) -> Results:
        """Allocate the results of one step. Each step gets its own, since users keep them."""
        count = self._count
        now = self._new_observed(np.empty)
        return Results(
            now,
            self._new_observed(np.zeros) if self.arrays.restarts_at_once else now,
            np.zeros(count),
            np.zeros(count, _BOOL),
            np.zeros(count, _BOOL),
            np.zeros(count, _BOOL),
        )

    def _new_observed(self, allocate: Callable[[int, np.dtype], Array]) -> Observed:
        return Observed(
            allocate(self._observation_bytes, _INT8),
            allocate(self._mask_bytes, _INT8),
            allocate(self._count, _INT64),
            allocate(self._count, _INT32),
        )

    def _finish_step(self, results: Results) -> None:
        """Let every opponent move where it is to, and copy the masks."""
        for position, player in self._repliers:
            self._reply(position, player, results)
        results.now.masks[:] = self.arrays.boards.masks

    def _reply(self, opponent: int, player: ToolkitPlayer, results: Results) -> None:
        """Let the opponent at a position in `opponents` move in all the games that wait for it."""
        compiled = player.compiled(self._geometry, 0)
        mover, mistakes, seed_for, require_no_fault = compiled or Compiled(Given(), 0, None)
        if not compiled or seed_for:
            states = self._states
            games = np.flatnonzero((states["phase"] >= AWAITS_REPLY) & (states["opponent"] == opponent))
            if not len(games):
                return
            self._given[games] = (
                self._rollout_seeds(seed_for, games) if seed_for else self._ask(player, games)
            )

        share = ReplyShare(opponent, mistakes, self._given, 0, 1, self._opening)
        if compiled and self._threads > 1:
            has_moved = self._reply_in_threads(player, share, results)
        else:
            has_moved = play_replies(self.arrays, self._template, mover, share, results)
            require_no_fault()
        if not has_moved:
            raise beyond_reach_error()

    def _reply_in_threads(self, player: ToolkitPlayer, whole: ReplyShare, results: Results) -> bool:
        """Share the games among the threads, each with a mover of its own. Say whether all could move."""
        copies = [cast(Compiled, player.compiled(self._geometry, thread)) for thread in range(self._threads)]
        calls = []
        for thread, copy in enumerate(copies):
            share = whole._replace(thread=thread, threads=self._threads, opening=self._opening.copy())
            calls.append(partial(play_replies, self.arrays, self._template, copy.mover, share, results))
        have_moved = side_by_side(calls)
        for copy in copies:
            copy.require_no_fault()
        return all(have_moved)

    def _rollout_seeds(self, seed_for: Callable[[int, list[int]], int], games: Array) -> list[int]:
        """Return the seeds of a search's rollouts in some games. As in Python, they hash `Game.stones`."""
        columns_upwards = self._grids(games)[:, ::-1].transpose(0, 2, 1)
        # A bitboard has a spare bit above each column.
        by_bit = np.pad(columns_upwards, ((0, 0), (0, 0), (0, 1))).reshape(len(games), -1)
        firsts, seconds = (np.packbits(by_bit == mark, axis=1, bitorder="little") for mark in (1, 2))
        return [
            seed_for(state, [0, int.from_bytes(first, "little"), int.from_bytes(second, "little")])
            for state, first, second in zip(self.arrays.rng[games].tolist(), firsts, seconds, strict=True)
        ]

    def _ask(self, player: ToolkitPlayer, games: Array) -> Array | list[int]:
        """Ask a player in Python for its action in some games: all at once if it can, or else one by one."""
        rngs = self.arrays.rng[games]
        actions: Array | list[int] | None
        actions = self.replies.ask_at_once(player, games[0], self._grids(games), self._geometry, rngs)
        if actions is None:
            self._end_stale_episodes()
            own_rngs = rngs[:, None].tolist()
            requests = zip(games.tolist(), self.positions(games), own_rngs, strict=True)
            actions = self.replies.ask_each(player, requests)
            rngs = np.ravel(own_rngs)
        self.arrays.rng[games] = rngs
        return actions

    def _end_stale_episodes(self) -> None:
        """End the opponents' episodes in the games that a kernel has restarted."""
        for game in np.flatnonzero(self._states["is_new"]).tolist():
            self.replies.episodes.pop(game, None)
        self._states["is_new"] = False


def positions_of(grids: Array, actions: list[list[int]], view: View) -> list[Game]:
    """Make a `Game` of each grid, with the actions that are known of it."""
    games = [Game.from_cells(cells, view.geometry) for cells in grids.reshape(len(grids), -1).tolist()]
    for game, known in zip(games, actions, strict=True):
        game.actions = list(known)
    return games
