"""Playing many games side by side in this process, so that a model chooses for all of them in one call."""

import copy
from collections.abc import Iterator, Sequence

from connectx_agent.jit import derive_seed
from connectx_agent.rules import Game
from connectx_arena.matches import Fixture, Forfeit, GameRecord
from connectx_players.hosting import Answer, Seat, ask


class _RunningGame:
    """The game of one fixture. The rung moves by itself, so it is always over or at the model's turn."""

    def __init__(self, fixture: Fixture) -> None:
        self.game = Game(fixture.conditions.geometry, fixture.opening)
        self.seed = derive_seed(fixture.conditions.seed, fixture.number)
        self._fixture = fixture
        self._seconds: list[float] = []
        self._forfeit: Forfeit | None = None
        _, rung = fixture.players
        if rung.engine_options:  # A preset keeps its tree during a game. Other rungs can share their tables.
            rung = copy.copy(rung)
        self._rung = Seat(rung, fixture.conditions.limits, self.seed)
        if self.game.mark != 1 + fixture.number % 2:
            self._play(self._rung.ask(self.game))

    @property
    def is_over(self) -> bool:
        return self.game.over or self._forfeit is not None

    def play_turn(self, answer: Answer) -> None:
        """Play the model's answer, and then the rung's."""
        self._play(answer)
        if not self.is_over:
            self._play(self._rung.ask(self.game))

    def _play(self, answer: Answer) -> None:
        if answer.cause:
            self._forfeit = Forfeit(self.game.mark, answer.cause, answer.detail)
        else:
            self.game.play(answer.action)
            self._seconds.append(answer.seconds)

    def record(self) -> GameRecord:
        return GameRecord(
            pairing=self._fixture.pairing,
            number=self._fixture.number,
            opening=len(self._fixture.opening),
            actions=self.game.actions,
            seconds=self._seconds,
            winner=3 - self._forfeit.mark if self._forfeit else self.game.winner,
            forfeit=self._forfeit,
            stderr=["", ""],
        )


def play_in_batches(fixtures: Sequence[Fixture]) -> Iterator[GameRecord]:
    """Yield the records of fixtures that all name the same model first, and one of the rungs second."""
    model, _ = fixtures[0].players
    limits = fixtures[0].conditions.limits
    games = list(map(_RunningGame, fixtures))
    while running := [each for each in games if not each.is_over]:
        positions = [each.game for each in running]
        seeds = [derive_seed(each.seed, each.game.ply) for each in running]
        for each, answer in zip(running, ask(model, positions, seeds, limits), strict=True):
            each.play_turn(answer)
    return (each.record() for each in games)
