"""The positions that pairs of games start from: random ones, balanced ones, or those of a user's file."""

import hashlib
import math
import os
import random
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from connectx_agent.inputs import ConnectXError, whole_number
from connectx_agent.jit import StepBudget, derive_seed
from connectx_agent.mcts import Search
from connectx_agent.play import make_options
from connectx_agent.rules import DRAW, STANDARD, Game, Geometry, actions_to, read_position
from connectx_agent.solver import thread_solver
from connectx_players.files import read_text

OpeningsLike: TypeAlias = int | str | os.PathLike[str]
BALANCED = "balanced"
_ATTEMPTS = 1_000  # To find one more opening.
_BALANCED_PLIES = 8  # The least with thousands of drawn positions on Kaggle's board.
_SOLVABLE_CELLS, _SOLVER_NODES = 30, 20_000_000  # With no more empty cells, a proof takes a moment.
_JUDGING_ITERATIONS, _EVEN_WITHIN = 2_000, 0.04  # Of a mean reward of one half.
_SCORE_THAT_IS_NO_MOVE = re.compile(r"\s([-+]\d|0\b)")
_MAX_LINES = 100_000


class Openings:
    """So many random plies. All openings come in a seeded order before one comes again."""

    notes: tuple[str, ...] = ()

    def __init__(self, geometry: Geometry, seed: int, plies: int = 0) -> None:
        self._geometry, self._seed, self._plies = geometry, seed, plies
        self.setting: int | str = plies  # What a games file records of them.

    def _playable(self, actions: list[int]) -> Game | None:
        game = Game(self._geometry)
        for action in actions:
            if game.over or not game.is_legal(action):
                return None
            game.play(action)
        return None if game.over or game.bitboard().winning_moves() else game

    def for_pair(self, pair: int) -> Game:
        """One that is decided is drawn again."""
        columns, plies = self._geometry.columns, self._plies
        if plies == 0:
            return Game(self._geometry)
        count, order = columns**plies, random.Random(self._seed)
        stride = order.randrange(count)
        while math.gcd(stride, count) != 1:
            stride += 1
        code = (order.randrange(count) + pair * stride) % count
        redraws = random.Random(derive_seed(self._seed, pair))
        for _ in range(_ATTEMPTS):
            if game := self._playable([code // columns**ply % columns for ply in range(plies)]):
                return game
            code = redraws.randrange(count)
        raise ConnectXError(f"random openings of {plies} plies are nearly always decided already; use fewer")


class _Balanced(Openings):
    """They are found as they are needed. No two are the same or mirror images, until they run out."""

    def __init__(self, geometry: Geometry, seed: int) -> None:
        super().__init__(geometry, seed, min(_BALANCED_PLIES, max(1, geometry.cells // 4)))
        self.setting, self._choices = BALANCED, random.Random(derive_seed(BALANCED, seed))
        self._found, self._tried, self._are_all = list[Game](), set[tuple[int, ...]](), False
        self._is_even: Callable[[Game], bool] = self._is_drawn
        if geometry != STANDARD and (not geometry.words or geometry.cells - self._plies > _SOLVABLE_CELLS):
            options = make_options("search", iterations=_JUDGING_ITERATIONS, recycle=False)
            self._search, self._is_even = Search(options, geometry), self._looks_even
            self.notes = (
                "The solver cannot reach this board, so the search judged which openings are balanced.",
            )

    def _is_drawn(self, game: Game) -> bool:
        return thread_solver(self._geometry).value(game, StepBudget(_SOLVER_NODES)) == DRAW

    def _looks_even(self, game: Game) -> bool:
        self._search.move_to(game, derive_seed(game.stones))
        self._search.run(StepBudget(_JUDGING_ITERATIONS))
        best = max(self._search.children(), key=lambda child: child.visits)
        return self._search.proven_value() is None and abs(best.reward / best.visits - 0.5) <= _EVEN_WITHIN

    def _find_another(self) -> bool:
        for _ in range(_ATTEMPTS * (5 if self._geometry == STANDARD else 1)):
            game = self._playable(self._choices.choices(range(self._geometry.columns), k=self._plies))
            if game and (key := tuple(min(game.stones, game.mirrored().stones))) not in self._tried:
                self._tried.add(key)
                if self._is_even(game):
                    self._found.append(game)
                    return True
        return False

    def for_pair(self, pair: int) -> Game:
        while len(self._found) <= pair and not self._are_all:
            self._are_all = not self._find_another()
        if not self._found:
            raise ConnectXError(f"{self._geometry} has no balanced opening; give a number of random plies")
        return self._found[pair % len(self._found)].after()


class _Listed(Openings):
    """A position a line, as moves. A score after them is ignored, so a file of solved positions serves."""

    def __init__(self, geometry: Geometry, seed: int, path: Path) -> None:
        lines = [line.partition("#")[0].strip() for line in read_text(path).split("\n", _MAX_LINES + 1)]
        if len(lines) > _MAX_LINES + 1:
            raise ConnectXError(f"{path} has more than the limit of {_MAX_LINES:,} lines")
        has_scores = any(_SCORE_THAT_IS_NO_MOVE.search(line) for line in lines)
        self._actions: list[list[int]] = []
        for number, line in enumerate(lines, 1):
            try:
                self._actions += [_actions_of(line, has_scores, geometry)] if line else []
            except ConnectXError as error:
                raise ConnectXError(f"{path}, line {number}: {error}") from error
        if not self._actions:
            raise ConnectXError(f'{path} holds no opening; write one a line, as in "4453"')
        super().__init__(geometry, seed)
        self.setting = f"sha256:{hashlib.sha256(repr(self._actions).encode()).hexdigest()}"

    def for_pair(self, pair: int) -> Game:
        start = derive_seed(self._seed) if self._seed else 0
        return Game(self._geometry, self._actions[(start + pair) % len(self._actions)])


def _moves_in(line: str, has_scores: bool) -> str:
    """Return a line's moves, without the scores that follow them in a file of solved positions."""
    words = line.split()
    if line.startswith(("[", "{")) or ", " in line:
        return line
    if has_scores:
        return words[0]
    if len(words) > 1 and any(len(word) > 1 for word in words):
        raise ConnectXError(
            f"it is unclear whether {line!r} ends in moves or in a score; write the moves together"
        )
    return line


def _actions_of(line: str, has_scores: bool, geometry: Geometry) -> list[int]:
    game = read_position(_moves_in(line, has_scores), geometry)
    if (actions := game.actions if len(game.actions) == game.ply else actions_to(game)) is None:
        raise ConnectXError("no game leads to this position")
    return actions


def make_openings(given: OpeningsLike, geometry: Geometry, seed: int) -> Openings:
    if given == BALANCED:
        return _Balanced(geometry, seed)
    if isinstance(given, str) and given.lstrip("-").isdecimal():
        given = int(given)
    if not isinstance(given, str | os.PathLike):
        return Openings(geometry, seed, whole_number("openings", given, 0, geometry.cells - 1))
    if not os.path.exists(path := os.path.expanduser(given)):
        raise ConnectXError(
            f"openings is a number of random plies, {BALANCED} or a file, and there is no file {path}"
        )
    return _Listed(geometry, seed, Path(path))
