"""The games behind the vector env: their arrays, and getting each opponent to move in all of its games."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from connectx_agent.jit import Array, record_array
from connectx_agent.play import Given
from connectx_agent.rules import Game
from connectx_envs.games.kernels import (
    AWAITS_REPLY,
    FINISHED,
    SEATS,
    SIDE_TO_MOVE,
    Batch,
    Boards,
    GameState,
    Results,
    Sights,
    Turn,
    begin_games,
    play_actions,
)
from connectx_envs.games.opponent_list import OpponentList
from connectx_envs.games.opponent_table import OpponentTable, reply_in_threads
from connectx_envs.games.replies import replies_at_once, reply
from connectx_envs.games.setup import Setup
from connectx_players.player import Episode
from connectx_players.toolkit import ToolkitPlayer
from connectx_players.views import View, legal_mask

NO_LIMIT = 1 << 62
# Made once, which spares each allocation a look-up.
_BOOL, _INT8, _INT32, _INT64 = np.dtype(bool), np.dtype("i1"), np.dtype("i4"), np.dtype("i8")


def boards_of(positions: Sequence[Game], encoding: View) -> Boards:
    size = positions[0].board().storage_size()
    stones, states = np.zeros((len(positions), size), np.int64), record_array(GameState, len(positions))
    for storage, state, game in zip(stones, states, positions, strict=True):
        game.board().save_board(storage)
        state.mark, state.seat, state.last_action = game.mark, game.mark, (game.actions or [-1])[-1]
    views = np.array([[encoding.stones.encode(game, mark) for mark in (1, 2)] for game in positions])
    return Boards(
        stones.ravel(), views.ravel(), np.concatenate([legal_mask(game) for game in positions]), states
    )


class BatchOfGames:
    """After `begin` and `play`, every game is finished or waits for the user."""

    def __init__(
        self,
        setup: Setup,
        count: int,
        listed: OpponentList,
        restarts_at_once: bool,
        max_steps: int = NO_LIMIT,
        threads: int = 1,
    ) -> None:
        self._geometry = setup.geometry
        self._encoding = setup.encoding
        self._count = count
        self._threads = threads
        self._like, self.table = Game(setup.geometry).board(), OpponentTable([listed])
        start = boards_of([Game(setup.geometry)], setup.encoding)
        (row_step, column_step, writes), size = setup.encoding.drops(), len(start.views) // 2
        self.batch = Batch(
            Boards(*(np.tile(array, count) for array in start)),
            start,
            np.zeros(count, np.int64),
            self.table.thresholds,
            self.table.opposed,
            row_step,
            column_step,
            np.array(
                [
                    [((viewer - 1) * size + offset, value) for viewer, offset, value in writes[mark]]
                    for mark in (1, 2)
                ]
            ).ravel(),
            SEATS.index(setup.seat),
            *setup.openings,
            setup.illegal_reward,
            setup.illegal == "lose",
            max_steps,
            restarts_at_once,
        )
        self._view_shape = (count, *setup.encoding.stones.space().shape)
        self._view_bytes, self._mask_bytes = count * len(start.views) // 2, count * len(start.masks)
        self._opening = np.zeros(setup.openings[1] + 1, np.int64)
        self._given = np.zeros(count, np.int64)
        self.episodes: dict[int, Episode] = {}  # By game, where Python moves for the opponent.

    def lists(self) -> list[OpponentList]:
        """Get the list from which each game draws its next opponent."""
        return [self.table.list_at(place) for place in self.batch.boards.states["next_list"]]

    def use_lists(self, lists: Sequence[OpponentList]) -> None:
        self.table = self.table.replaced(self.batch.boards.states, lists)
        self.batch = self.batch._replace(thresholds=self.table.thresholds, opposed=self.table.opposed)

    def begin(self, chosen: Array, position: Game | None) -> Results:
        batch, results = self.batch, self.new_results()
        if position:
            start = boards_of([position], self._encoding)
            batch = batch._replace(start=start, seat=SIDE_TO_MOVE, most_opening_plies=0)
        begin_games(batch, self._like, chosen, results, self._opening)
        return self._completed(results)

    def play(self, actions: Array) -> Results:
        results = self.new_results()
        play_actions(self.batch, self._like, actions, results, self._opening)
        return self._completed(results)

    def finished(self) -> Array:
        finished: Array = self.batch.boards.states["phase"] == FINISHED
        return finished

    def views(self) -> Array:
        """Get the stones as each game's two marks see them."""
        views: Array = self.batch.boards.views.reshape(self._count, 2, *self._view_shape[1:])
        return views

    def observations(self, sights: Sights) -> Array:
        return self._encoding.completed(sights.observations.reshape(self._view_shape))

    def game(self, index: int) -> Game:
        game = Game.from_cells(self._grids(index).ravel().tolist(), self._geometry)
        last_action = int(self.batch.boards.states[index]["last_action"])
        game.actions = [last_action] if last_action >= 0 else []
        return game

    def _grids(self, games: Any) -> Array:
        return self._encoding.stones.grids(self.views()[games, 0])

    def _new_sights(self, make: Any) -> Sights:
        views, masks, count = make(self._view_bytes, _INT8), make(self._mask_bytes, _INT8), self._count
        return Sights(views, masks, make(count, _INT64), make(count, _INT32))

    def new_results(self) -> Results:
        """New arrays for each step, since users keep them."""
        now, count, zeros = self._new_sights(np.empty), self._count, np.zeros
        final = self._new_sights(zeros) if self.batch.restarts_at_once else now
        return Results(
            now, final, zeros(count), zeros(count, _BOOL), zeros(count, _BOOL), zeros(count, _BOOL)
        )

    def _completed(self, results: Results) -> Results:
        self._let_opponents_move(results)
        results.now.masks[:] = self.batch.boards.masks
        return results

    def _let_opponents_move(self, results: Results) -> None:
        """A game that a reply ends may restart at once with its next opponent to move, hence two rounds."""
        if not self.table.any_opposed:
            return
        second_round = self.batch.restarts_at_once and (self.batch.seat or self.batch.most_opening_plies)
        for _ in range(2 if second_round else 1):
            for place, opponent in enumerate(self.table.opponents):
                if opponent:
                    self._reply(place, opponent, results)

    def _reply(self, place: int, opponent: ToolkitPlayer, results: Results) -> None:
        geometry, states = self._geometry, self.batch.boards.states
        mover, mistakes, seed_for = opponent.compiled(geometry, 0) or (None, 0, None)
        if mover is None or seed_for:
            games = np.flatnonzero((states["phase"] >= AWAITS_REPLY) & (states["opponent"] == place))
            if not len(games):
                return
            self._given[games] = self._seeds(seed_for, games) if seed_for else self._actions(opponent, games)
        others = (opponent.compiled(geometry, thread) for thread in range(1, self._threads))
        movers = [Given() if mover is None else mover, *(other.mover for other in others if other)]
        turn = Turn(place, mistakes, self._given, 0, len(movers), self._opening)
        reply_in_threads(self.batch, self._like, movers, turn, results)

    def _seeds(self, seed_for: Callable[[int, list[int]], int], games: Array) -> list[int]:
        """Hash each position in Python, as the single env does, to seed its rollouts."""
        grids = self._grids(games)[:, ::-1].transpose(0, 2, 1)
        by_bit = np.pad(grids, ((0, 0), (0, 0), (0, 1))).reshape(len(games), -1)
        first, second = (np.packbits(by_bit == mark, axis=1, bitorder="little") for mark in (1, 2))
        return [
            seed_for(state, [0, int.from_bytes(one, "little"), int.from_bytes(two, "little")])
            for state, one, two in zip(self.batch.rng[games].tolist(), first, second, strict=True)
        ]

    def _actions(self, opponent: ToolkitPlayer, games: Array) -> Any:
        rngs = self.batch.rng[games]
        if (at_once := replies_at_once(opponent, self._grids(games), self._geometry, rngs)) is not None:
            self.batch.rng[games] = rngs
            return at_once
        actions, states = [], self.batch.boards.states
        for game in games.tolist():
            position, rng = self.game(game), [int(self.batch.rng[game])]
            if states[game]["is_new"] or game not in self.episodes:
                self.episodes[game], states[game]["is_new"] = opponent.start_game(kaggles_rules=False), False
            actions.append(reply(opponent, position, rng, self.episodes[game]))
            self.batch.rng[game] = rng[0]
        return actions
