"""The games behind the vector env: their arrays, and getting each opponent to move in all of its games."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from connectx_agent.jit import Array, record_array
from connectx_agent.play import Given, Searcher
from connectx_agent.rules import Game
from connectx_envs.configuration import Setup
from connectx_envs.encoding import Encoding, legal_mask
from connectx_envs.kernels import (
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
from connectx_envs.opponents import Episode, Opponent
from connectx_envs.rivals import Rivals, reply_in_threads
from connectx_envs.roster import Roster

NO_LIMIT = 1 << 62
# Made once, which spares each allocation a look-up.
_BOOL, _INT8, _INT32, _INT64 = np.dtype(bool), np.dtype("i1"), np.dtype("i4"), np.dtype("i8")


def boards_of(positions: Sequence[Game], encoding: Encoding) -> Boards:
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
        roster: Roster,
        restarts_at_once: bool,
        max_steps: int = NO_LIMIT,
        threads: int = 1,
    ) -> None:
        self._geometry = setup.geometry
        self._encoding = setup.encoding
        self._count = count
        self._threads = threads
        self._like, self.rivals = Game(setup.geometry).board(), Rivals([roster])
        start = boards_of([Game(setup.geometry)], setup.encoding)
        self.batch = Batch(
            Boards(*(np.tile(array, count) for array in start)),
            start,
            np.zeros(count, np.int64),
            self.rivals.thresholds,
            self.rivals.opposed,
            *setup.encoding.stones.strides(),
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
        self._episodes: defaultdict[int, Episode] = defaultdict(Episode)

    def rosters(self) -> list[Roster]:
        """Get the list from which each game draws its next opponent."""
        return [self.rivals.roster_at(place) for place in self.batch.boards.states["roster"]]

    def use_rosters(self, rosters: Sequence[Roster]) -> None:
        self.rivals = self.rivals.replaced(self.batch.boards.states, rosters)
        self.batch = self.batch._replace(thresholds=self.rivals.thresholds, opposed=self.rivals.opposed)

    def begin(self, chosen: Array, position: Game | None) -> Results:
        batch, results = self.batch, self._new_results()
        if position:
            start = boards_of([position], self._encoding)
            batch = batch._replace(start=start, seat=SIDE_TO_MOVE, most_opening_plies=0)
        begin_games(batch, self._like, chosen, results, self._opening)
        return self._completed(results)

    def play(self, actions: Array) -> Results:
        results = self._new_results()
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

    def _new_results(self) -> Results:
        """New arrays for each step, since users keep them."""
        now, count, zeros = self._new_sights(np.empty), self._count, np.zeros
        final = self._new_sights(zeros) if self.batch.restarts_at_once else now
        return Results(
            now, final, zeros(count), zeros(count, _BOOL), zeros(count, _BOOL), zeros(count, _BOOL)
        )

    def _completed(self, results: Results) -> Results:
        self._let_rivals_move(results)
        results.now.masks[:] = self.batch.boards.masks
        return results

    def _let_rivals_move(self, results: Results) -> None:
        """A game that a reply ends may restart at once with its next rival to move, hence two rounds."""
        if not self.rivals.any_opposed:
            return
        second_round = self.batch.restarts_at_once and (self.batch.seat or self.batch.most_opening_plies)
        for _ in range(2 if second_round else 1):
            for rival, opponent in enumerate(self.rivals.opponents):
                if opponent:
                    self._reply(rival, opponent, results)

    def _reply(self, rival: int, opponent: Opponent, results: Results) -> None:
        geometry, states = self._geometry, self.batch.boards.states
        mover, mistakes = opponent.mover(geometry, 0), opponent.builtin.mistakes if opponent.builtin else 0
        if mover is None or (isinstance(mover, Searcher) and not mover.evaluator.gives_priors()):
            games = np.flatnonzero((states["phase"] >= AWAITS_REPLY) & (states["rival"] == rival))
            if not len(games):
                return
            self._given[games] = self._seeds(opponent, games) if mover else self._actions(opponent, games)
        movers: list[Any] = (
            [opponent.mover(geometry, thread) for thread in range(self._threads)] if mover else [Given()]
        )
        turn = Turn(rival, mistakes if mover else 0, self._given, 0, len(movers), self._opening)
        reply_in_threads(self.batch, self._like, movers, turn, results)

    def _seeds(self, opponent: Opponent, games: Array) -> list[int]:
        """Hash each position in Python, as the single env does, to seed its rollouts."""
        assert opponent.builtin
        grids = self._grids(games)[:, ::-1].transpose(0, 2, 1)
        by_bit = np.pad(grids, ((0, 0), (0, 0), (0, 1))).reshape(len(games), -1)
        first, second = (np.packbits(by_bit == mark, axis=1, bitorder="little") for mark in (1, 2))
        return [
            opponent.builtin.given_seed(
                state, [0, int.from_bytes(one, "little"), int.from_bytes(two, "little")]
            )
            for state, one, two in zip(self.batch.dice[games].tolist(), first, second, strict=True)
        ]

    def _actions(self, opponent: Opponent, games: Array) -> Any:
        at_once = opponent.replies_at_once(self._grids(games), self._geometry)
        if at_once is not None:
            return at_once
        actions, states = [], self.batch.boards.states
        for game in games.tolist():
            position, dice = self.game(game), [int(self.batch.dice[game])]
            if states[game]["is_new"]:
                self._episodes[game], states[game]["is_new"] = Episode(), False
            actions.append(opponent.reply(position, dice, self._episodes[game]))
            self.batch.dice[game] = dice[0]
        return actions
