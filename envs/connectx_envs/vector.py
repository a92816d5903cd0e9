"""The native vector env. It gives the same results as a SyncVectorEnv of single envs with the same seed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from connectx_agent.inputs import ConnectXError, require_choice, whole_number
from connectx_agent.jit import Array, derive_seed, record_array
from connectx_agent.play import Given, Searcher
from connectx_agent.rules import LOSS, Game
from connectx_envs.configuration import make_setup, starting_position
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
from connectx_envs.rendering import render_game
from connectx_envs.rivals import MAX_ENV_THREADS, Rivals, reply_in_threads
from connectx_envs.roster import HasOpponent, Roster, make_roster, roster_of_one

_MAX_TOTAL_CELLS = 200_000_000
_NO_LIMIT = 1 << 62


def _boards_of(positions: Sequence[Game], encoding: Encoding) -> Boards:
    size = positions[0].board().storage_size()
    stones, states = np.zeros((len(positions), size), np.int64), record_array(GameState, len(positions))
    for storage, state, game in zip(stones, states, positions, strict=True):
        game.board().save_board(storage)
        state.mark, state.seat, state.last_action = game.mark, game.mark, (game.actions or [-1])[-1]
    views = np.array([[encoding.stones.encode(game, mark) for mark in (1, 2)] for game in positions])
    return Boards(
        stones.ravel(), views.ravel(), np.concatenate([legal_mask(game) for game in positions]), states
    )


class ConnectFourVectorEnv(HasOpponent, VectorEnv[Array, Array, Array]):
    """Takes the options of the single env, and `autoreset_mode`, `max_episode_steps` and `threads`."""

    metadata = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        opponent: Any = "random",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int = 1,
        **options: Any,
    ) -> None:
        self._setup = make_setup(**options)
        self.num_envs = whole_number(
            "num_envs", num_envs, 1, _MAX_TOTAL_CELLS // max(self._setup.geometry.cells, 42)
        )
        require_choice("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        mode_name = getattr(autoreset_mode, "value", autoreset_mode)
        require_choice("autoreset_mode", mode_name, [mode.value for mode in AutoresetMode])
        self.render_mode, self.autoreset_mode = render_mode, AutoresetMode(mode_name)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.encoding = self._setup.encoding
        self.single_observation_space = self.encoding.space()
        self.single_action_space = spaces.Discrete(self._setup.geometry.columns)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._roster, self._episodes = make_roster(opponent, self._setup.geometry), defaultdict(Episode)
        self._ready = False
        unlimited = max_episode_steps in (None, -1)  # Gymnasium's two ways to say so.
        self._allocate(
            None if unlimited else whole_number("max_episode_steps", max_episode_steps, 1, _NO_LIMIT),
            whole_number("threads", threads, 1, MAX_ENV_THREADS),
        )

    def _allocate(self, max_episode_steps: int | None, threads: int) -> None:
        setup, empty = self._setup, Game(self._setup.geometry)
        self.rows, self.columns, self.inarow = setup.geometry
        self.max_episode_steps, self._threads = max_episode_steps, threads
        self._like, self._rivals = empty.board(), Rivals([self._roster])
        start = _boards_of([empty], self.encoding)
        self._batch = Batch(
            Boards(*(np.tile(array, self.num_envs) for array in start)),
            start,
            np.zeros(self.num_envs, np.int64),
            self._rivals.thresholds,
            self._rivals.opposed,
            *self.encoding.stones.strides(),
            SEATS.index(setup.seat),
            *setup.openings,
            setup.illegal_reward,
            setup.illegal == "lose",
            max_episode_steps or _NO_LIMIT,
            self.autoreset_mode == AutoresetMode.SAME_STEP,
        )
        self._view_shape = (self.num_envs, *self.encoding.stones.space().shape)
        self._everyone = np.ones(self.num_envs, bool)
        self._opening = np.zeros(setup.openings[1] + 1, np.int64)
        self._given = np.zeros(self.num_envs, np.int64)
        self._values = np.zeros((self.num_envs, self.columns), np.int8)

    def _upgrade_from_first_release(self) -> None:
        super()._upgrade_from_first_release()
        old, facing, finished, seats = (
            vars(self).pop(name) for name in ("_batch", "_facing", "_finished", "_marks")
        )
        self._allocate(None, 1)
        grids = self.encoding.grids(old.views.reshape(self.num_envs, 2, *self._view_shape[1:])[:, 0])
        boards = _boards_of(
            [Game.from_cells(grid.ravel().tolist(), self._setup.geometry) for grid in grids], self.encoding
        )
        boards.states["seat"], boards.states["last_action"], boards.states["phase"] = (
            seats,
            old.last_actions,
            finished * FINISHED,
        )
        self._batch = self._batch._replace(boards=boards, dice=old.dice.astype(np.int64))
        self._rivals = Rivals([self._roster, *map(roster_of_one, facing)])
        for rival, games in enumerate(facing.values(), 1):
            boards.states["rival"][games] = rival
        self._use_rosters([self._roster] * self.num_envs)

    def set_opponent(self, player: Any, games: Sequence[int] | None = None) -> None:
        """Choose the opponent, or a list of them, for what starts from now on in all games or in some."""
        super().set_opponent(player)
        rosters = [self._roster] * self.num_envs
        if games is not None:
            rosters = [self._rivals.roster_at(place) for place in self._batch.boards.states["roster"]]
            for game in games:
                rosters[game] = self._roster
        self._use_rosters(rosters)

    def _use_rosters(self, rosters: Sequence[Roster]) -> None:
        self._rivals = self._rivals.replaced(self._batch.boards.states, rosters)
        self._batch = self._batch._replace(thresholds=self._rivals.thresholds, opposed=self._rivals.opposed)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Takes the single env's `options`, and `reset_mask` to restart only some games."""
        options = options or {}
        position = starting_position(options, self._setup.geometry, "reset_mask")
        chosen = np.array(options.get("reset_mask", self._everyone))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise ConnectXError(f"reset_mask must be a bool array of shape ({self.num_envs},)")
        if not self._ready and not chosen.all():
            raise ResetNeeded("reset all games before using reset_mask")
        if "opponent" in options:
            self.set_opponent(options["opponent"])
        self._seed(np.flatnonzero(chosen), seed)
        batch, results, self._ready = self._batch, self._new_results(), False
        if position:
            batch = batch._replace(
                start=_boards_of([position], self.encoding), seat=SIDE_TO_MOVE, most_opening_plies=0
            )
        begin_games(batch, self._like, chosen, results, self._opening)
        self._let_rivals_move(results)
        self._ready = True
        infos = self._infos(results.now, chosen, np.zeros(self.num_envs))
        return self._observations(results.now), infos

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions, results = self._checked(actions), self._new_results()
        regrets = self._regrets(actions) if self._setup.action_values else None
        self._ready = False  # Stays so if an opponent fails halfway through the step.
        play_actions(self._batch, self._like, actions, results, self._opening)
        self._let_rivals_move(results)
        self._ready = True
        if regrets is not None:
            results.rewards[:] -= self._setup.regret_penalty * regrets

        illegal, extra = results.illegal, {}
        if self._batch.restarts_at_once and np.count_nonzero(ended := results.terminated | results.truncated):
            final_info = self._infos(results.final, ended, regrets, final=True) | self._flag_illegal(
                illegal & ended
            )
            extra = {
                "final_obs": self._observations(results.final),
                "_final_obs": ended,
                "final_info": final_info,
                "_final_info": ended.copy(),
            }
            illegal, regrets = illegal & ~ended, regrets if regrets is None else regrets * ~ended
        infos = self._infos(results.now, self._everyone, regrets) | self._flag_illegal(illegal) | extra
        return self._observations(results.now), results.rewards, results.terminated, results.truncated, infos

    def action_masks(self) -> Array:
        """Get 1 for each column with room, as int8 of shape (num_envs, columns)."""
        masks: Array = self._batch.boards.masks.reshape(self.num_envs, -1).copy()
        return masks

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(render_game(self._game(game), self.render_mode) for game in range(self.num_envs))

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method, or get an attribute, of the single env that each game stands for."""
        if name == "opponent":
            return tuple(self._rivals.roster_at(place).given for place in self._batch.boards.states["roster"])
        if name == "observe_as":
            mark = whole_number("mark", *arguments, *keywords.values(), 1, 2)  # type: ignore[call-arg]
            return tuple(self.encoding.completed(self._views()[:, mark - 1].copy()))
        if name in ("reset", "step", "close"):
            raise ConnectXError(f"call {name} on the vector env itself")
        found = getattr(self, f"single_{name}" if name in ("observation_space", "action_space") else name)
        value = found(*arguments, **keywords) if callable(found) else found
        return (
            tuple(value)
            if name in ("action_masks", "render") and value is not None
            else (value,) * self.num_envs
        )

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """A list or tuple has one value for each game. Only `opponent` may differ between them."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ConnectXError(f"expected one value or {self.num_envs}, not {len(values)}")
        if name == "opponent":
            rosters = {
                key: make_roster(value, self._setup.geometry)
                for key, value in {id(value): value for value in values}.items()
            }
            self._roster = rosters[id(values[0])]
            self._use_rosters([rosters[id(value)] for value in values])
        elif name in ("rows", "columns", "inarow", "encoding") or any(value != values[0] for value in values):
            raise ConnectXError(f"{name} is the same for all games of the vector env, and the board is fixed")
        else:
            setattr(self, name, values[0])

    def _seed(self, games: Array, seed: Any) -> None:
        if isinstance(seed, int | np.integer):
            super().reset(seed=whole_number("seed", seed, 0))
            seed = range(int(seed), int(seed) + self.num_envs)
        elif seed is not None and len(seed) != self.num_envs:
            raise ConnectXError(f"expected one seed or {self.num_envs}, not {len(seed)}")
        for game in games if seed is not None else ():
            if seed[game] is not None:
                self._batch.dice[game] = derive_seed(int(seed[game]))
        unseeded = self._batch.dice == 0
        self._batch.dice[unseeded] = self.np_random.integers(2**63, size=unseeded.sum()) | 1

    def _finished(self) -> Array:
        finished: Array = self._batch.boards.states["phase"] == FINISHED
        return finished

    def _checked(self, actions: Any) -> Array:
        if not self._ready:
            raise ResetNeeded("call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._finished().any():
            raise ResetNeeded(
                f"game {self._finished().argmax()} is over; reset it with options={{'reset_mask': ...}}"
            )
        array = np.asarray(actions)
        if array.shape != (self.num_envs,) or array.dtype.kind not in "iu":
            raise ConnectXError(
                f"expected {self.num_envs} integer actions, not {array.dtype} of shape {array.shape}"
            )
        array = np.ascontiguousarray(array, np.int64)
        if self._setup.illegal == "error":
            illegal = (self._of_actions(self.action_masks(), array, 0) == 0) & ~self._finished()
            if illegal.any():
                raise ConnectXError(f"action {array[illegal][0]} is illegal in game {illegal.argmax()}")
        return array

    def _of_actions(self, table: Array, actions: Array, beyond: int) -> Array:
        columns = actions.clip(0, self.columns - 1)
        return np.where(columns == actions, table[np.arange(self.num_envs), columns], beyond)

    def _regrets(self, actions: Array) -> Array:
        regrets = self._values.max(axis=1) - self._of_actions(self._values, actions, LOSS)
        return np.where(self._finished(), 0, regrets).astype(float)

    def _new_results(self) -> Results:
        count, size = self.num_envs, len(self._batch.start.views) // 2

        def sights(make: Any, games: int) -> Sights:
            return Sights(
                make(games * size, np.int8),
                make(games * self.columns, np.int8),
                make(games, np.int64),
                make(games, np.int32),
            )

        now = sights(np.empty, count)
        final = sights(np.zeros, count) if self._batch.restarts_at_once else now
        return Results(
            now, final, np.zeros(count), np.zeros(count, bool), np.zeros(count, bool), np.zeros(count, bool)
        )

    def _let_rivals_move(self, results: Results) -> None:
        """A game that a reply ends may restart at once with its next rival to move, hence two rounds."""
        second_round = self._batch.restarts_at_once and (self._batch.seat or self._batch.most_opening_plies)
        for _ in range(2 if second_round else 1):
            for rival, opponent in enumerate(self._rivals.opponents):
                if opponent:
                    self._reply(rival, opponent, results)

    def _reply(self, rival: int, opponent: Opponent, results: Results) -> None:
        geometry, states = self._setup.geometry, self._batch.boards.states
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
        reply_in_threads(self._batch, self._like, movers, turn, results)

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
            for state, one, two in zip(self._batch.dice[games].tolist(), first, second, strict=True)
        ]

    def _actions(self, opponent: Opponent, games: Array) -> Any:
        at_once = opponent.replies_at_once(self._grids(games), self._setup.geometry)
        if at_once is not None:
            return at_once
        actions, states = [], self._batch.boards.states
        for game in games.tolist():
            position, dice = self._game(game), [int(self._batch.dice[game])]
            if states[game]["is_new"]:
                self._episodes[game], states[game]["is_new"] = Episode(), False
            actions.append(opponent.reply(position, dice, self._episodes[game]))
            self._batch.dice[game] = dice[0]
        return actions

    def _views(self) -> Array:
        views: Array = self._batch.boards.views.reshape(self.num_envs, 2, *self._view_shape[1:])
        return views

    def _grids(self, games: Any) -> Array:
        return self.encoding.stones.grids(self._views()[games, 0])

    def _observations(self, sights: Sights) -> Array:
        return self.encoding.completed(sights.observations.reshape(self._view_shape))

    def _infos(
        self, sights: Sights, games: Array, regrets: Array | None, final: bool = False
    ) -> dict[str, Any]:
        masks = sights.masks.reshape(self.num_envs, -1)
        infos = {
            "action_mask": masks,
            "_action_mask": games.copy(),
            "mark": sights.marks,
            "_mark": games.copy(),
        }
        if self._rivals.any_listed and (listed := self._rivals.listed[sights.rivals] & games).any():
            infos |= {"opponent": self._rivals.names[sights.rivals], "_opponent": listed}
            infos |= {"opponent_index": self._rivals.choices[sights.rivals], "_opponent_index": listed.copy()}
        if self._setup.action_values:
            if not final:
                self._values = self._setup.values_of(self._batch.boards.stones, ~self._finished())
            infos |= {"action_values": self._values * (not final), "_action_values": games.copy()}
            infos |= {"regret": regrets, "_regret": games.copy()}
        return infos

    @staticmethod
    def _flag_illegal(illegal: Array) -> dict[str, Any]:
        return {"illegal_move": illegal, "_illegal_move": illegal.copy()} if np.count_nonzero(illegal) else {}

    def _game(self, index: int) -> Game:
        game = Game.from_cells(self._grids(index).ravel().tolist(), self._setup.geometry)
        game.actions = [
            action for action in [int(self._batch.boards.states[index]["last_action"])] if action >= 0
        ]
        return game
