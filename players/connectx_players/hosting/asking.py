"""Asking a player about positions that it did not reach by playing.

`ask` is the one way to do that. Each position is a game of its own, so a crash or a hang costs only that one.
A player that keeps its own record of the game may need the position's *history*: it is then asked at each
of its turns in a game that leads there, whatever it answers.

A `PlayerSession` does the same for a person at the board, who mostly plays on, but may jump.
"""

import copy
import random
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Literal, TypeAlias

import numpy as np

from connectx_agent.jit import derive_seed
from connectx_agent.rules import Game, actions_to
from connectx_players.hosting.seats import Answer, Limits, Seat, take_seat
from connectx_players.hosting.seeded import seeded_for_now
from connectx_players.hosting.streams import captured_output, process_state
from connectx_players.player import is_next_turn
from connectx_players.toolkit import ToolkitPlayer

History: TypeAlias = Literal["never", "after a failure", "always"]


def ask(
    player: ToolkitPlayer,
    positions: Sequence[Game],
    seeds: Sequence[int],
    limits: Limits,
    history: History = "after a failure",
) -> Iterator[Answer]:
    """Yield a player's answer to each position, with the seed that goes with it.

    A model answers all in one batch, one of our players in this process, and a user's code in a host.
    `history` says when a player that may keep state is shown its earlier turns.
    """
    if answers := _ask_in_a_batch(player, positions, seeds):
        yield from answers
    elif player.runs_users_code:
        for game, seed in zip(positions, seeds, strict=True):
            yield _ask_in_a_host(player, game, seed, limits, history)
    else:
        yield from _ask_our_own(player, positions, seeds, limits)


def takes_batches(player: ToolkitPlayer) -> bool:
    """Say whether a player can answer many positions at once."""
    return type(player).choose_all is not ToolkitPlayer.choose_all


def _ask_in_a_batch(player: ToolkitPlayer, positions: Sequence[Game], seeds: Sequence[int]) -> list[Answer]:
    """Return all the answers, or none if the player takes no batch or fails on this one."""
    if not takes_batches(player):
        return []
    geometry = positions[0].geometry
    cells = np.array([game.cells() for game in positions], np.int8)
    grids = cells.reshape(-1, geometry.rows, geometry.columns)
    rngs = np.array([derive_seed(seed) for seed in seeds])  # As a host would seed them.
    actions = None
    with seeded_for_now(seeds[0]), process_state, captured_output():  # noqa: SIM117 - two concerns.
        with suppress(Exception):  # It is then asked one by one, so that its faults are counted and named.
            actions = player.choose_all(grids, geometry, rngs)
    return [] if actions is None else list(map(Answer, actions.tolist()))


def _ask_our_own(
    player: ToolkitPlayer, positions: Sequence[Game], seeds: Sequence[int], limits: Limits
) -> Iterator[Answer]:
    """Ask one of our own players, in this process.

    Its engine is kept for as long as possible, since making a new one takes longer than a short search.
    """
    last_ply = positions[0].ply - 1
    for game, seed in zip(positions, seeds, strict=True):
        if game.ply - last_ply in (1, 2):  # It could take this for the same game, and recycle its tree.
            player = copy.copy(player)  # A copy has no engine yet.
        last_ply = game.ply
        yield Seat(player, limits, seed).ask(game)


def _ask_in_a_host(player: ToolkitPlayer, game: Game, seed: int, limits: Limits, history: History) -> Answer:
    if history == "always" and player.may_keep_state:
        return _ask_with_history(player, game, seed, limits)
    with take_seat(player, limits, seed) as seat:
        answer = seat.ask(game)
    return answer if history == "never" else _retried_with_history(answer, player, game, seed, limits)


def _ask_with_history(player: ToolkitPlayer, game: Game, seed: int, limits: Limits) -> Answer:
    actions = actions_to(game) or []
    with take_seat(player, limits, seed) as seat:
        for ply in range(len(actions) % 2, len(actions), 2):
            answer = seat.ask(Game(game.geometry, actions[:ply]))
            if answer.is_missing:
                return answer
        return seat.ask(game)._replace(saw_history=True)


def _retried_with_history(
    answer: Answer, player: ToolkitPlayer, game: Game, seed: int, limits: Limits
) -> Answer:
    """After a failure, ask again with the history. Return the first answer unless the second succeeds."""
    if answer.cause in (None, "timeout") or not player.may_keep_state or game.ply < 2:
        return answer
    retried = _ask_with_history(player, game, seed, limits)
    return answer if retried.cause else retried


class PlayerSession(ExitStack):
    """An opponent for a person, who may play on or jump to any position. Close it at the end.

    It keeps its seat, and so its tree and its state, while the positions continue one game.
    """

    def __init__(self, player: ToolkitPlayer, limits: Limits) -> None:
        super().__init__()
        self._player = player
        self._limits = limits
        self._last_answered: Game | None = None

    def ask(self, game: Game) -> Answer:
        """Ask for a move in any position."""
        seed = derive_seed(random.random())
        goes_on = self._last_answered and is_next_turn(game, self._last_answered)
        self._last_answered = None
        if not goes_on:
            self.close()
            self._seat = self.enter_context(take_seat(self._player, self._limits, seed))
        answer = self._seat.ask(game)
        if not answer.cause:
            self._last_answered = game
            return answer
        self.close()
        return answer if goes_on else _retried_with_history(answer, self._player, game, seed, self._limits)
