"""Finding out whether a player needs a position's history, and whether it can then be graded at all.

To show a player the *history* is to ask it first at each of its earlier turns in a game that leads to the
position. We probe it on a few positions, with and without that, and so tell three kinds of player apart:

- Most answer the same both ways, or differ only by chance or the clock. They get the history only as a second
  try, where they fail without it.
- Some keep their own record of the game. They answer otherwise with the history, and always get it.
- Some assume that their own answers were played. No history that we make up suits them, so they are refused.
"""

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from time import perf_counter
from typing import TypeVar

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, actions_in, sensible_moves
from connectx_arena.matches import Conditions
from connectx_players.hosting import History, Seeded, ask, differs_from_itself, take_seat
from connectx_players.toolkit import ToolkitPlayer

_PROBES = 12
_PROBE_PLY = 9  # Late enough for a history, and early enough to be quick.
_PROBE_SECONDS = 20.0
_OWN_GAMES = 8
_OWN_GAMES_SECONDS = 10.0
_MOSTLY = 1 / 3  # Of the probes. A mere transposition table changes far fewer moves.
_FAILED = -1
_Item = TypeVar("_Item")


def history_needed(player: ToolkitPlayer, conditions: Conditions, positions: Sequence[Game]) -> History:
    """Probe a player on a few of the positions, and say when it should be shown their history."""
    probe = _Probe(player, conditions)
    candidates = sorted((game for game in positions if game.ply >= 2), key=_distance_from_probe_ply)
    alone = {}
    with_history = {}
    for game in _for_a_while(candidates[:_PROBES], _PROBE_SECONDS):
        alone[game] = probe.action(game, "never")
        with_history[game] = probe.action(game, "always")
    differing = [game for game in alone if alone[game] != with_history[game]]

    def gives_the_same_answers(_attempt: int, is_slowed: bool) -> bool:
        return all(
            probe.action(game, "never", is_slowed) == alone[game]
            and probe.action(game, "always", is_slowed) == with_history[game]
            for game in differing[:2]
        )

    # The first kind, if even the same question gets different answers.
    if differing and differs_from_itself(gives_the_same_answers):
        return "after a failure"

    # The third kind plays whole games, but fails in ours or minds the order of the moves that led there.
    failures = [action == _FAILED for action in with_history.values()]
    is_suspect = differing or (any(failures) and probe.fails_without_history())
    if is_suspect and probe.own_turns and (_mostly(failures) or _mostly(probe.changes_with_the_order())):
        raise ConnectXError(
            f"{player.name} plays whole games, but relies on its own earlier moves, so it cannot be "
            "asked about positions that it did not reach itself. Use `connectx evaluate` for it"
        )

    # The second kind, if the history gave it another legal move.
    return "always" if any(with_history[game] != _FAILED for game in differing) else "after a failure"


class _Probe:
    """Asks a player with its chance seeded by the position, so that only its state can change a move."""

    def __init__(self, player: ToolkitPlayer, conditions: Conditions) -> None:
        self._player = player
        self._conditions = conditions

    def action(self, game: Game, history: History, is_slowed: bool = False) -> int:
        """Return its action in a position, or -1 after a failure."""
        player = Seeded(self._player, is_slowed)
        [answer] = ask(player, [game], seeds=[0], limits=self._conditions.limits, history=history)
        return answer.action

    @cached_property
    def own_turns(self) -> dict[Game, int]:
        """Its action at each of its turns in some whole games. It is empty if it fails even there."""
        turns = {}
        rng = random.Random(0)
        for number in _for_a_while(range(_OWN_GAMES), _OWN_GAMES_SECONDS):
            game = Game(self._conditions.geometry)
            with take_seat(Seeded(self._player), self._conditions.limits, 0) as seat:
                while not game.over:
                    if game.ply % 2 == number % 2:
                        action = seat.ask(game).action
                        turns[game] = action
                    else:
                        board = game.bitboard()
                        action = rng.choice(actions_in(board, sensible_moves(board)))
                    if action == _FAILED:
                        return {}
                    game = game.after(action)
        return turns

    def fails_without_history(self) -> bool:
        """Say whether it fails without the history in a position that it answered in its own game."""
        return any(self.action(game, "never") == _FAILED for game in list(self.own_turns)[: 2 * _PROBES])

    def changes_with_the_order(self) -> list[bool]:
        """Say for some of its own turns whether it answers otherwise after another order of its moves."""
        changes: list[bool] = []
        for game in _for_a_while(sorted(self.own_turns, key=_distance_from_probe_ply), _PROBE_SECONDS):
            other = _transposed(game)
            if other and len(changes) < _PROBES:
                changes.append(self.action(other, "always") != self.own_turns[game])
        return changes


def _distance_from_probe_ply(game: Game) -> int:
    return abs(game.ply - _PROBE_PLY)


def _mostly(events: list[bool]) -> bool:
    return sum(events) >= max(2, _MOSTLY * len(events))


def _for_a_while(items: Iterable[_Item], seconds: float) -> Iterator[_Item]:
    deadline = perf_counter() + seconds
    return itertools.takewhile(lambda _: perf_counter() < deadline, items)


def _transposed(game: Game) -> Game | None:
    """Return the same position with two of the mover's earlier moves swapped, if that can be done."""
    for first, second in itertools.combinations(range(game.ply % 2, game.ply - 2, 2), 2):
        actions = list(game.actions)
        actions[first], actions[second] = actions[second], actions[first]
        with suppress(ConnectXError):
            other = Game(game.geometry, actions)
            if actions != game.actions and other.stones == game.stones:
                return other
    return None
