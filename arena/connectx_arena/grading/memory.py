"""Finding out whether a player keeps state between moves, and whether it can then be graded at all."""

import itertools
import random
from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, actions_in, sensible_moves
from connectx_arena.matches import Conditions
from connectx_arena.positions import Question
from connectx_players.hosting import Seeded, answer_at, differs_from_itself, take_seat
from connectx_players.toolkit import ToolkitPlayer

_PROBES, _PROBE_PLY, _PROBE_SECONDS = 12, 9, 20.0
_OWN_GAMES, _OWN_SECONDS = 8, 10.0
_MOSTLY = 1 / 3  # Of the probes. A table of earlier searches changes far fewer moves.


class _Examiner(NamedTuple):
    player: ToolkitPlayer
    conditions: Conditions

    def answer(self, game: Game, led: bool = False, is_slowed: bool = False) -> Any:
        """Get an action, or None for a failure. It is led by the game's own moves, if that has them."""
        reply, _ = answer_at(Seeded(self.player, is_slowed), self.conditions, game, 0, led, retries=False)
        return reply.answer if reply.is_legal_in(game) else None

    def varies(self, answers: list[tuple[Game, bool, Any]]) -> bool:
        def repeats(_: int, is_slowed: bool) -> bool:
            return all(self.answer(game, led, is_slowed) == answer for game, led, answer in answers)

        return differs_from_itself(repeats)

    def own_turns(self) -> list[tuple[Game, int]] | None:
        """Play whole games, and get its turns with its answers. None if it fails even there."""
        turns, choices, deadline = list[tuple[Game, int]](), random.Random(0), perf_counter() + _OWN_SECONDS
        for number in itertools.takewhile(lambda _: perf_counter() < deadline, range(_OWN_GAMES)):
            game = Game(self.conditions.geometry)
            with take_seat(Seeded(self.player), self.conditions, 0) as seat:
                while not game.over:
                    if game.ply % 2 != number % 2:
                        game.play(
                            choices.choice(actions_in(game.bitboard(), sensible_moves(game.bitboard())))
                        )
                        continue
                    if not (reply := seat.ask(game, self.conditions.overage)).is_legal_in(game):
                        return None
                    turns.append((game.after(), reply.answer))
                    game.play(reply.answer)
        return turns


def _reached_otherwise(game: Game) -> Iterator[Game]:
    """Yield the same position with two of the mover's earlier moves swapped."""
    for first, second in itertools.combinations(range(game.ply % 2, game.ply - 2, 2), 2):
        actions = list(game.actions)
        actions[first], actions[second] = actions[second], actions[first]
        with suppress(ConnectXError):
            if actions != game.actions and (other := Game(game.geometry, actions)).stones == game.stones:
                yield other


def _require_leadable(examiner: _Examiner, failures: list[bool]) -> None:
    """A player that assumes its answers were played cannot be led to a position that it did not choose."""
    if (turns := examiner.own_turns()) is None:
        return  # Its failures are its own.
    deadline = perf_counter() + _PROBE_SECONDS
    late = sorted(turns, key=lambda turn: abs(turn[0].ply - _PROBE_PLY))
    swapped = (
        (other, answer) for game, answer in late for other in itertools.islice(_reached_otherwise(game), 1)
    )
    in_time = itertools.takewhile(lambda _: perf_counter() < deadline, itertools.islice(swapped, _PROBES))
    changes = [examiner.answer(game, led=True) != answer for game, answer in in_time]
    if any(sum(each) >= max(2, _MOSTLY * len(each)) for each in (failures, changes)):
        raise ConnectXError(
            f"{examiner.player.name} plays whole games, but relies on its own earlier moves, so it cannot be "
            "asked about positions that it did not reach itself. Use `connectx evaluate` for it"
        )


def must_be_led(player: ToolkitPlayer, conditions: Conditions, questions: list[Question]) -> bool:
    """Ask about a few positions, alone and at the end of a game. Chance and the clock show no state."""
    examiner, deadline = _Examiner(player, conditions), perf_counter() + _PROBE_SECONDS
    games = sorted(
        (each.game for each in questions if each.game.ply >= 2), key=lambda game: abs(game.ply - _PROBE_PLY)
    )
    in_time = itertools.takewhile(lambda _: perf_counter() < deadline, games[:_PROBES])
    probes = [(game, examiner.answer(game), examiner.answer(game, led=True)) for game in in_time]
    differing = [(game, cold, led) for game, cold, led in probes if cold != led]
    if differing and examiner.varies(
        [(game, led, answers[led]) for game, *answers in differing[:2] for led in (False, True)]
    ):
        return False
    failures = [led is None for _, _, led in probes]
    if differing or (any(failures) and _fails_only_alone(examiner)):
        _require_leadable(examiner, failures)
    return any(led is not None for _, _, led in differing)


def _fails_only_alone(examiner: _Examiner) -> bool:
    turns = (examiner.own_turns() or [])[: 2 * _PROBES]
    return any(examiner.answer(game) is None for game, _ in turns)
